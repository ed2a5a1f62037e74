//! Cutting the bytes of a lane into frames.

use std::{collections::VecDeque, mem};

use bytes::{Buf, Bytes, BytesMut};

use crate::{
    transport::LARGE_FRAME,
    wire::{self, PREFIX, Violation},
};

/// What the next bytes belong to.
#[derive(Debug)]
enum Reading {
    Prefix { filled: usize },
    Small { size: usize, left: usize },
    Large { size: usize, frame: Vec<u8> },
}

/// Frames that wait for the caller. They cost what they took on the wire, however small they are.
#[derive(Debug)]
pub(super) struct Frames {
    max_frame: usize,
    reading: Reading,
    /// Every frame's prefix, each small frame behind its own.
    small: BytesMut,
    large: VecDeque<Bytes>,
    waiting: u64,
}

impl Frames {
    pub(super) fn new(max_frame: usize) -> Self {
        let reading = Reading::Prefix { filled: 0 };
        Self { max_frame, reading, small: BytesMut::new(), large: VecDeque::new(), waiting: 0 }
    }

    /// The bytes of the whole frames that wait, with their prefixes.
    pub(super) fn waiting(&self) -> u64 {
        self.waiting
    }

    pub(super) fn is_amid_large_frame(&self) -> bool {
        matches!(self.reading, Reading::Large { .. })
    }

    /// Takes in the lane's next bytes, and returns whether they completed a large frame.
    pub(super) fn extend(&mut self, mut bytes: &[u8]) -> Result<bool, Violation> {
        let before = self.large.len();
        while !bytes.is_empty() {
            let mut take = |wanted: usize| {
                let (taken, rest) = bytes.split_at(wanted.min(bytes.len()));
                bytes = rest;
                taken
            };
            match &mut self.reading {
                Reading::Prefix { filled } => {
                    let taken = take(PREFIX - *filled);
                    self.small.extend_from_slice(taken);
                    *filled += taken.len();
                    if let (PREFIX, Some(&prefix)) = (*filled, self.small.last_chunk()) {
                        self.begin(wire::read_prefix(prefix, "frame", self.max_frame)?)?;
                    }
                }
                Reading::Small { left, .. } => {
                    let taken = take(*left);
                    self.small.extend_from_slice(taken);
                    *left -= taken.len();
                }
                Reading::Large { size, frame } => frame.extend_from_slice(take(*size - frame.len())),
            }
            self.finish();
        }
        Ok(self.large.len() > before)
    }

    fn begin(&mut self, size: usize) -> Result<(), Violation> {
        self.reading = if size < LARGE_FRAME {
            Reading::Small { size, left: size }
        } else {
            // The pages become resident only as the bytes arrive, so a prefix alone costs nothing.
            let mut frame = Vec::new();
            frame.try_reserve_exact(size).map_err(|_| Violation::NoMemory(size))?;
            Reading::Large { size, frame }
        };
        Ok(())
    }

    fn finish(&mut self) {
        let size = match &mut self.reading {
            Reading::Small { size, left: 0 } => *size,
            Reading::Large { size, frame } if frame.len() == *size => {
                self.large.push_back(mem::take(frame).into());
                *size
            }
            _ => return,
        };
        self.waiting += (PREFIX + size) as u64;
        self.reading = Reading::Prefix { filled: 0 };
    }

    pub(super) fn pop(&mut self) -> Option<Bytes> {
        let size = wire::stated_size(*self.small.first_chunk().filter(|_| self.waiting > 0)?);
        self.small.advance(PREFIX);
        self.waiting -= (PREFIX + size) as u64;
        if size < LARGE_FRAME { Some(self.small.split_to(size).freeze()) } else { self.large.pop_front() }
    }
}
