//! Shamir's secret sharing over the scalars of BLS12-381, which `blst` offers only through `unsafe`.

use blst::min_sig::SecretKey;
use crypto_bigint::U256;
use crypto_bigint::modular::ConstMontyForm;
use zeroize::Zeroizing;

use crate::member::Position;

crypto_bigint::const_monty_params!(
    GroupOrder,
    U256,
    "73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001"
);

pub(super) type Scalar = ConstMontyForm<GroupOrder, { U256::LIMBS }>;

/// The width of the factors that this module returns. They come end to end, in 32 little-endian bytes each.
pub(super) const FACTOR_BITS: usize = 255;

/// The secret is the polynomial's value at 0, so members start at 1.
fn point(member: Position) -> Scalar {
    Scalar::new(&U256::from_u32(u32::from(member.0) + 1))
}

/// Reads 32 big-endian bytes, modulo the group's order.
pub(super) fn from_bytes(bytes: &[u8; 32]) -> Zeroizing<Scalar> {
    Zeroizing::new(Scalar::new(&U256::from_be_slice(bytes)))
}

pub(super) fn to_bytes(scalar: &Scalar) -> [u8; 32] {
    scalar.retrieve().to_be_bytes().into()
}

pub(super) fn from_secret(secret: &SecretKey) -> Zeroizing<Scalar> {
    from_bytes(&Zeroizing::new(secret.to_bytes()))
}

/// `None` if it is zero.
pub(super) fn to_secret(scalar: &Scalar) -> Option<SecretKey> {
    SecretKey::from_bytes(&*Zeroizing::new(to_bytes(scalar))).ok()
}

fn to_factors(scalars: impl Iterator<Item = Scalar>) -> Vec<u8> {
    scalars.fold(Vec::new(), |mut factors, scalar| {
        factors.extend_from_slice(scalar.retrieve().to_le_bytes().as_slice());
        factors
    })
}

/// A member's share of the polynomial with these coefficients, the constant first. `None` if it is zero.
pub(super) fn share_of(coefficients: &[SecretKey], member: Position) -> Option<SecretKey> {
    let x = point(member);
    let mut sum = Zeroizing::new(Scalar::ZERO);
    for coefficient in coefficients.iter().rev() {
        *sum = *sum * x + *from_secret(coefficient);
    }
    to_secret(&sum)
}

/// The Lagrange factors that turn the shares of these distinct members into the secret.
pub(super) fn lagrange_at_zero(members: &[Position]) -> Vec<u8> {
    let points: Vec<Scalar> = members.iter().copied().map(point).collect();
    let product = points.iter().fold(Scalar::ONE, |product, &x| product * x);
    to_factors(points.iter().enumerate().map(|(i, &own)| {
        let others = points[..i].iter().chain(&points[i + 1..]);
        let divisor = others.fold(own, |divisor, &other| divisor * (other - own));
        product * Option::<Scalar>::from(divisor.invert_vartime()).expect("the points are distinct and not zero")
    }))
}
