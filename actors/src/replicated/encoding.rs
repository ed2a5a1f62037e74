//! Commands and answers as MessagePack, and the check that a value comes back as it went.

use rmp_serde::encode::Error;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize, Serializer, ser};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// No command can overflow the stack.
const MAX_DEPTH: usize = 128;

/// Stands before an answer that does not survive its encoding. MessagePack never uses it.
const SPOILED: u8 = 0xc1;

const CHANGES: &str = "it reads back as another value, as `Some(None)` and `Some(())` do";

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>, String> {
    rmp_serde::to_vec_named(value).map_err(|error| error.to_string())
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    // The decoder does not count the depth of enums, so it first goes over the bytes without their type.
    if bytes.len() > MAX_DEPTH {
        let mut untyped = rmp_serde::Deserializer::from_read_ref(bytes);
        untyped.set_max_depth(MAX_DEPTH + 1);
        IgnoredAny::deserialize(&mut untyped).map_err(|error| error.to_string())?;
    }
    rmp_serde::from_slice(bytes).map_err(|error| error.to_string())
}

/// Says why a value's bytes do not give it back.
pub(super) fn check<T: Serialize + DeserializeOwned>(value: &T, bytes: &[u8]) -> Result<(), String> {
    if Fingerprint::of(&decode::<T>(bytes)?) == Fingerprint::of(value) { Ok(()) } else { Err(CHANGES.into()) }
}

/// Marks an answer's bytes if they do not give it back, so that no caller gets another value in its place.
///
/// Every member pays for this. So a lone number, string or byte string passes: if it does not decode, its reader finds out.
pub(super) fn mark_if_spoiled<T: Serialize + DeserializeOwned>(answer: &T, bytes: &mut Vec<u8>) {
    let is_nil_map_or_array = matches!(bytes.first(), Some(0x80..=0x9f | 0xc0 | 0xdc..=0xdf));
    if is_nil_map_or_array && check(answer, bytes).is_err() {
        bytes.insert(0, SPOILED);
    }
}

pub(super) fn decode_answer<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    match bytes.split_first() {
        Some((&SPOILED, spoiled)) => decode::<T>(spoiled).and(Err(CHANGES.into())),
        _ => decode(bytes),
    }
}

/// The sum of the hashes of all that a value tells a serializer. It ignores their order, which a `HashMap` does not keep.
#[derive(PartialEq)]
struct Fingerprint(u64);

impl Fingerprint {
    fn of(value: &impl Serialize) -> Option<Self> {
        let mut sum = Self(0);
        value.serialize(&mut sum).ok().map(|()| sum)
    }

    fn add(&mut self, kind: &str, bytes: &[u8]) -> &mut Self {
        self.0 = self.0.wrapping_add(xxh3_64_with_seed(bytes, xxh3_64_with_seed(kind.as_bytes(), 0)));
        self
    }
}

macro_rules! leaves {
    ($($method:ident($($name:tt: $type:ty),*) => $bytes:expr;)*) => {$(
        fn $method(self, $($name: $type),*) -> Result<(), Error> {
            self.add(stringify!($method), $bytes);
            Ok(())
        }
    )*};
}

macro_rules! numbers {
    ($($method:ident: $type:ty),*) => { leaves!($($method(number: $type) => &number.to_le_bytes();)*); };
}

macro_rules! compounds {
    ($($kind:ident: $method:ident($($name:tt: $type:ty),*) => $label:expr;)*) => {$(
        type $kind = Self;

        fn $method(self, $($name: $type),*) -> Result<Self, Error> {
            Ok(self.add(stringify!($method), $label.as_bytes()))
        }
    )*};
}

type Name = &'static str;

impl Serializer for &mut Fingerprint {
    type Ok = ();
    type Error = Error;

    numbers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64, serialize_i128: i128);
    numbers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64, serialize_u128: u128);
    numbers!(serialize_f32: f32, serialize_f64: f64);
    leaves! {
        serialize_bool(bit: bool) => &[bit.into()];
        serialize_char(letter: char) => &u32::from(letter).to_le_bytes();
        serialize_str(text: &str) => text.as_bytes();
        serialize_bytes(bytes: &[u8]) => bytes;
        serialize_none() => &[];
        serialize_unit() => &[];
        serialize_unit_struct(name: Name) => name.as_bytes();
        serialize_unit_variant(_: Name, _: u32, variant: Name) => variant.as_bytes();
    }
    compounds! {
        SerializeSeq: serialize_seq(_: Option<usize>) => "";
        SerializeTuple: serialize_tuple(_: usize) => "";
        SerializeTupleStruct: serialize_tuple_struct(name: Name, _: usize) => name;
        SerializeTupleVariant: serialize_tuple_variant(_: Name, _: u32, variant: Name, _: usize) => variant;
        SerializeMap: serialize_map(_: Option<usize>) => "";
        SerializeStruct: serialize_struct(name: Name, _: usize) => name;
        SerializeStructVariant: serialize_struct_variant(_: Name, _: u32, variant: Name, _: usize) => variant;
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Error> {
        value.serialize(self.add("some", &[]))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: Name, value: &T) -> Result<(), Error> {
        value.serialize(self.add("newtype", name.as_bytes()))
    }

    fn serialize_newtype_variant<T>(self, _: Name, _: u32, variant: Name, value: &T) -> Result<(), Error>
    where
        T: Serialize + ?Sized,
    {
        self.serialize_newtype_struct(variant, value)
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! parts {
    ($($kind:ident { $($method:ident($($name:ty)?)),+ })*) => {$(
        impl ser::$kind for &mut Fingerprint {
            type Ok = ();
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Result<(), Error> {
                part.serialize(&mut **self)
            })+

            fn end(self) -> Result<(), Error> {
                Ok(())
            }
        }
    )*};
}

parts! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key(), serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}
