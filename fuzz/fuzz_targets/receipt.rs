#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| acool_fuzz::RECEIPT(data));
