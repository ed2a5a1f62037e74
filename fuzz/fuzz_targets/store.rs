#![no_main]

// libFuzzer's hook aborts at any panic, also at one of fjall's that the journal catches and reports as damage.
libfuzzer_sys::fuzz_target!(init: drop(std::panic::take_hook()), |data: &[u8]| acool_fuzz::STORE(data));
