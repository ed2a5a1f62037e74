//! Values whose codewords agree in chosen places, for tests and the simulator.

use bytes::Bytes;
use reed_solomon_erasure::galois_8::mul;

use super::Code;
use crate::member::Position;

/// Adds a multiple of the polynomial that is zero in `places` to the first byte column.
pub(crate) fn collide_in(code: &Code, value: &Bytes, places: &[Position], factor: u8) -> Bytes {
    let k = code.k();
    assert!(places.len() < k && value.len() >= k * k, "values of k² bytes or more collide in fewer than k places");
    let (stride, mut other) = (code.symbol_len(value.len()), value.to_vec());
    for row in (0..k as u16).map(Position) {
        other[row.index() * stride] ^= mul(factor, vanishing(places.iter().copied(), row));
    }
    other.into()
}

/// The value at `x` of the monic polynomial whose zeros are `places`.
pub(crate) fn vanishing(places: impl Iterator<Item = Position>, x: Position) -> u8 {
    places.fold(1, |product, place| mul(product, (x.0 ^ place.0) as u8))
}
