//! `committee.toml` once the members have changed, as `acool member export` prints it.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use actix_acool::transport::{self, Multiaddr};
use actix_acool::{Committee, MemberId};
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::address::Address;
use super::committee::CommitteeFile;
use super::toml_file::{EXPORTED_VERSION, Kind, Parsed, RESTORED_VERSION, TomlFile};
use crate::exit::Failure;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Layout {
    #[serde(rename = "version")]
    _version: IgnoredAny,
    era: Spanned<u64>,
    addresses: Vec<Parsed<Address>>,
    state: Spanned<String>,
}

/// The file from which a newcomer starts. Until the first change, it is the one with which the committee began.
pub(crate) fn exported(committee: &Committee, addresses: &BTreeMap<MemberId, Vec<String>>) -> String {
    if committee.era() == 0 {
        return CommitteeFile(committee.clone()).to_string();
    }
    let (source, version) = match committee.restored_from() {
        Some(digest) => (format!("Made from the backup {}", hex::encode(digest)), RESTORED_VERSION),
        None => ("Written by `acool member export`".into(), EXPORTED_VERSION),
    };
    let mut text = format!(
        "# Public. {source}, for committee {}.\nversion = {version}\nera = {}\n\n\
         # Where members can be dialled. This list alone may be edited.\naddresses = [\n",
        committee.id(),
        committee.era()
    );
    for (member, key, role) in committee.list() {
        let _ = writeln!(text, "    # member {member}, {}: {key}", crate::api::role_name(role));
        for address in addresses.get(&member).into_iter().flatten().filter(|address| is_usable(address)) {
            let _ = writeln!(text, "    \"{address}\",");
        }
    }
    text += "]\n\n# The members and settings, at first and now.\nstate = \"\"\"\n";
    for line in committee.to_bytes().chunks(48) {
        let _ = writeln!(text, "{}", hex::encode(line));
    }
    text + "\"\"\"\n"
}

/// A member chooses its own addresses. It must not be able to spoil the file, or to keep a newcomer from starting.
fn is_usable(text: &str) -> bool {
    let Ok(Address(address)) = text.parse() else { return false };
    let is_plain =
        address.to_string() == text && text.chars().all(|c| c.is_ascii_alphanumeric() || "/.:-_".contains(c));
    let mut network = transport::Config::default();
    network.bootstrap.push(address);
    is_plain && network.check_addresses().is_ok()
}

/// Reads a committee file of any version, with the addresses that it gives.
pub(crate) fn read_committee(path: &Path) -> Result<(Committee, Vec<Multiaddr>), Failure> {
    if matches!(path.try_exists(), Ok(false)) {
        let advice =
            "put there what `acool assemble` wrote, or what `acool member export` prints if the committee runs";
        return Err(Failure::at(path, format_args!("no such file; {advice}")));
    }
    let file = TomlFile::open(path, Kind::Committee)?;
    if !file.is_exported() {
        return Ok((CommitteeFile::parse(&file)?.0, Vec::new()));
    }
    let Layout { era, addresses, state, .. } = file.contents()?;
    let bytes = hex::decode(state.get_ref().split_whitespace().collect::<String>()).unwrap_or_default();
    let committee = Committee::from_bytes(&bytes).map_err(|error| file.error(&state, error))?;
    if *era.get_ref() != committee.era() {
        return Err(file.error(&era, format_args!("the state in this file is that of era {}", committee.era())));
    }
    Ok((committee, addresses.into_iter().map(|Parsed(address)| address.0).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_addresses_that_a_newcomer_can_dial_are_exported() {
        assert!(is_usable("/ip4/192.0.2.1/tcp/7400") && is_usable("/dns/member.example/tcp/7400"));
        for text in ["/ip4/192.0.2.1/udp/1/quic-v1", "/ip4/0.0.0.0/tcp/1", "/ip4/192.0.2.1/tcp/0", "/dns/a\"/tcp/1", ""]
        {
            assert!(!is_usable(text), "{text}");
        }
    }
}
