//! Why a committee decides nothing, as far as one member can tell.

use acool_protocol::{Engine, MemberId};
use acool_transport::{Link, Route};

/// One line for each peer that stays out, and one more if too few voters are left for a quorum.
pub(crate) fn warnings(engine: &Engine, links: &[Link]) -> Vec<String> {
    let (members, mut out) = (engine.membership(), engine.staying_out());
    let is_down = |voter: &MemberId| links.iter().any(|link| link.peer.0 == voter.0 && link.route == Route::Down);
    let down: Vec<_> = members.voters().filter(is_down).collect();
    out.retain(|voter| !down.contains(voter));
    let forgot = |voter| {
        format!(
            "member {voter} has forgotten what it said, as after a wipe or a restore, and stays out; run \
             `acool member readmit {voter}` at the other voters"
        )
    };
    let mut warnings: Vec<_> = out.iter().map(forgot).collect();
    out.extend(engine.check_journal().err().map(|_| engine.seat().me()));
    out.sort_unstable();
    let (voters, tolerated) = (members.voters().len(), members.tolerated());
    if down.len() + out.len() > tolerated {
        let list = |words, members: &[MemberId]| {
            let numbers = members.iter().map(MemberId::to_string).collect::<Vec<_>>().join(", ");
            (!members.is_empty()).then(|| format!("{words}: {numbers}"))
        };
        let causes: Vec<_> = [list("down", &down), list("staying out", &out)].into_iter().flatten().collect();
        let way_out = if out.len() > tolerated {
            "nobody can be readmitted, so found a new committee from an `acool backup` of the member that has the most"
        } else {
            "start or connect those that are down"
        };
        warnings.push(format!(
            "there is no quorum: a decision takes {} of the {voters} voters, and this member can count on {} ({}); {way_out}",
            voters - tolerated,
            voters - down.len() - out.len(),
            causes.join("; ")
        ));
    }
    warnings
}
