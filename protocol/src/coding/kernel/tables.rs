//! Multiplication by each constant, in the forms that vector instructions take.

use reed_solomon_erasure::galois_8::MUL_TABLE;

/// For each factor, its products with the 16 low nibbles and with the 16 high nibbles, for byte shuffles.
pub(super) static NIBBLES: [[[u8; 16]; 2]; 256] = {
    let mut tables = [[[0; 16]; 2]; 256];
    let mut i = 0;
    while i < 256 * 16 {
        let (factor, nibble) = (i / 16, i % 16);
        tables[factor][0][nibble] = MUL_TABLE[factor][nibble];
        tables[factor][1][nibble] = MUL_TABLE[factor][nibble << 4];
        i += 1;
    }
    tables
};

/// For each factor, its 8 × 8 bit matrix as `gf2p8affineqb` reads it: byte 7 − i selects the input bits that sum to
/// output bit i. GFNI's own multiplication is of no use, since it is fixed to another field polynomial.
#[cfg(target_arch = "x86_64")]
pub(super) static BIT_MATRICES: [i64; 256] = {
    let mut matrices = [0; 256];
    let mut i = 0;
    while i < 256 * 64 {
        let (factor, output, input) = (i / 64, i / 8 % 8, i % 8);
        let bit = (MUL_TABLE[factor][1 << input] >> output & 1) as i64;
        matrices[factor] |= bit << (8 * (7 - output) + input);
        i += 1;
    }
    matrices
};
