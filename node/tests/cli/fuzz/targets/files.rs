//! A member's config and key files, and the state in an exported committee.

use std::fs;

use acool::NodeFile;
use acool::actix_acool::{Committee, Identity};

use super::edited;

const FILES: [(&str, &[u8]); 4] = [
    ("member/node.toml", include_bytes!("../../../golden/member/node.toml")),
    ("committee.toml", include_bytes!("../../../golden/committee.toml")),
    ("member/identity.key", include_bytes!("../../../golden/member/identity.key")),
    ("member/coin.share", include_bytes!("../../../golden/member/coin.share")),
];

/// An edited file is read, or refused with a message that cannot steer a terminal. No node is started.
pub(crate) fn files(data: &[u8]) {
    let Some((&choice, edits)) = data.split_first() else { return };
    let Some((chosen, sample)) = FILES.get(usize::from(choice % 5)) else { return exported_state(edits) };
    let dir = tempfile::tempdir().unwrap();
    fs::create_dir(dir.path().join("member")).unwrap();
    FILES.iter().for_each(|(name, bytes)| fs::write(dir.path().join(name), bytes).unwrap());
    let bytes = edited(sample, edits);
    fs::write(dir.path().join(chosen), &bytes).unwrap();
    if let Err(error) = NodeFile::read(dir.path().join("member")).and_then(|file| file.builder()) {
        let message = error.to_string();
        assert!(bytes != *sample && !message.contains(|c: char| c.is_control() && c != '\n'), "{message:?}");
    }
}

/// The checksum is made to fit. What is then accepted encodes to the same committee.
fn exported_state(edits: &[u8]) {
    let sample = Committee::new((0..4).map(|member| Identity::from_secret([member; 32]).public_key())).unwrap();
    let sample = sample.to_bytes();
    let mut bytes = edited(&sample[..sample.len() - 8], edits);
    bytes.extend_from_slice(&blake3::hash(&bytes).as_bytes()[..8]);
    match Committee::from_bytes(&bytes) {
        Ok(committee) => {
            assert_eq!(Committee::from_bytes(&committee.to_bytes()).unwrap().list().count(), committee.members())
        }
        Err(error) => assert!(bytes != sample, "{error}"),
    }
}
