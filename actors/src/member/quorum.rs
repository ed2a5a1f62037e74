//! Why a committee decides nothing, as far as one member can tell.

use acool_protocol::{Engine, MemberId};
use acool_transport::{Link, Route};

/// The warning that a peer stays out.
pub(crate) fn stays_out(voter: MemberId) -> String {
    format!(
        "member {voter} has forgotten what it said, as after a wipe or a restore, and stays out; run \
         `acool member readmit {voter}` at the other voters"
    )
}

/// Says so if fewer voters are linked and voting than a decision takes. A voter counts as linked to itself.
pub(crate) fn shortfall(engine: &Engine, links: &[Link]) -> Option<String> {
    let (members, mut out) = (engine.membership(), engine.staying_out());
    let is_down = |voter: &MemberId| links.iter().any(|link| link.peer.0 == voter.0 && link.route == Route::Down);
    let down: Vec<_> = members.voters().filter(is_down).collect();
    out.extend(engine.check_journal().err().map(|_| engine.seat().me()));
    let out: Vec<_> = members.voters().filter(|voter| out.contains(voter) && !down.contains(voter)).collect();
    let (voters, tolerated) = (members.voters().len(), members.tolerated());
    let (left, needed) = (voters - down.len() - out.len(), voters - tolerated);
    let list = |words, members: &[MemberId]| {
        let numbers = members.iter().map(MemberId::to_string).collect::<Vec<_>>().join(", ");
        (!members.is_empty()).then(|| format!("{words}: {numbers}"))
    };
    let causes = [list("down", &down), list("have forgotten and stay out", &out)].into_iter().flatten();
    let (causes, voting) = (causes.collect::<Vec<_>>().join("; "), if out.is_empty() { "" } else { " and voting" });
    let way_out =
        "; nobody can be readmitted, so found a new committee from an `acool backup` of the member that has the most";
    let way_out = if out.len() > tolerated { way_out } else { "" };
    (left < needed).then(|| {
        format!(
            "too few voters are linked{voting}: {left} of {voters}, and a decision takes {needed} ({causes}){way_out}"
        )
    })
}
