//! What the faulty members do.

mod babble;
mod batches;
mod conduct;
mod corrupt;
mod crash;
mod desert;
mod duplicates;
mod ends;
mod eras;
mod flood;
mod hinter;
mod hoard;
mod leader;
mod mirror;
mod pester;
mod probes;
mod replay;
mod silent;
mod twins;
mod votes;

pub(super) use conduct::{Act, Conduct};

use self::corrupt::Corrupt;
use self::leader::BadLeader;
use super::dice::Dice;
use super::named::named;
use crate::Params;

named! {
    /// What a faulty member does. In all else it follows the protocol.
    Adversary {
        /// Sends and reads nothing.
        Silent = "silent",
        /// Stops midway, for good.
        Crash = "crash",
        /// Helps a few to decide and retire, and leaves the rest short of a quorum.
        Desert = "desert",
        /// Changes one byte of each symbol. Like the next five, it also sends false coin shares.
        CorruptByte = "corrupt-byte",
        /// Changes every byte of each symbol.
        CorruptAll = "corrupt-all",
        /// Sends symbols that are too short or too long.
        WrongLength = "wrong-length",
        /// Sends empty symbols.
        EmptySymbols = "empty-symbols",
        /// Sends symbols of a payload whose length field is false.
        FalseLength = "false-length",
        /// Sends symbols of a payload whose padding is not zero.
        DirtyPadding = "dirty-padding",
        /// Votes 1 before some members and 0 before the others.
        ConflictingVotes = "conflicting-votes",
        /// Is two honest members with different inputs, each shown to some peers.
        Twins = "twins",
        /// Matches every peer's own symbols.
        Mirror = "mirror",
        /// Matches some peers, and helps recovery toward a value that nobody proposed.
        Splice = "splice",
        /// Replays messages of other members, instances and committees.
        Replay = "replay",
        /// Sends everything several times.
        Duplicates = "duplicates",
        /// As a leader, sends two values.
        Equivocate = "equivocate",
        /// As a leader, sends symbols that lie on no codeword.
        NoCodeword = "no-codeword",
        /// As a leader, reaches only some.
        Partial = "partial",
        /// Floods future rounds, made-up instances and their DONEs. Beside a log with restarts, it may broadcast 33 MiB.
        Flood = "flood",
        /// Sends random packets of every kind, and damaged frames.
        Babble = "babble",
        /// Gives the log malformed batches and false claims.
        BadBatches = "bad-batches",
        /// Each faulty member does one of the other things.
        Mixed = "mixed",
        /// As a leader, gives each voter other broadcasts, which never end.
        Scatter = "scatter",
        /// Broadcasts batches and contributions that are far ahead of the log.
        RunAhead = "run-ahead",
        /// Sends nearly right symbols, and has everything repeated again and again.
        Recall = "recall",
        /// Asks for values, reads none, and poses as restarted.
        Restart = "restart",
        /// Lists decisions that it made up, without end.
        FalsePages = "false-pages",
        /// Gives each voter probes that fit its value, and claims that all fit its own.
        FalseMatches = "false-matches",
        /// Sends probes to some voters only, and nothing else.
        HelpSome = "help-some",
        /// As the hinter of a log's epoch, lies, forges batches, leaves some out, or says nothing.
        BadHints = "bad-hints",
        /// Gives its hint only when another voter has stopped waiting for it.
        Dawdle = "dawdle",
        /// Sends each camp other bytes as its small batches.
        TwoFaced = "two-faced",
        /// Sends its small batches to the next hinter alone.
        Whisper = "whisper",
        /// Follows the protocol, with a clock that is an hour wrong.
        WrongClock = "wrong-clock",
        /// Lies about the log's head, about what has been trimmed, and about the others' journals.
        FalseEnds = "false-ends",
        /// In a change of members, lies about how far it has come, and logs false seals and impossible changes.
        FalseEras = "false-eras",
        /// Follows the protocol, but in a scenario its journal is wiped or restored. It must give its application no false answer.
        Forgetful = "forgetful",
    }
}

impl Adversary {
    /// Whether it does nothing wrong unless it leads.
    pub(super) fn needs_the_lead(self) -> bool {
        matches!(self, Self::Equivocate | Self::NoCodeword | Self::Partial | Self::Forgetful)
    }

    /// What one member does.
    pub(super) fn cast(self, dice: &mut Dice) -> Self {
        if self == Self::Mixed { dice.pick(Self::ALL).cast(dice) } else { self }
    }

    pub(super) fn conduct(self, params: &Params, dice: &mut Dice) -> Box<dyn Conduct> {
        let voters = params.voters();
        match self {
            Self::Silent => Box::new(silent::Silent),
            Self::Crash => {
                let most = dice.pick(&[4, 16, 64]) * voters;
                Box::new(crash::Crash { frames_left: dice.below(most) })
            }
            Self::Desert => Box::new(desert::Desert::default()),
            Self::CorruptByte => Box::new(Corrupt::OneByte),
            Self::CorruptAll => Box::new(Corrupt::AllBytes),
            Self::WrongLength => Box::new(Corrupt::WrongLength),
            Self::EmptySymbols => Box::new(Corrupt::Empty),
            Self::FalseLength => Box::new(Corrupt::FalseLength),
            Self::DirtyPadding => Box::new(Corrupt::DirtyPadding),
            Self::ConflictingVotes => Box::new(votes::ConflictingVotes),
            Self::Twins => Box::new(twins::Twins),
            Self::Mirror => Box::new(mirror::Mirror::default()),
            Self::Splice => Box::new(mirror::Mirror::splicing()),
            Self::Replay => Box::new(replay::Replay::default()),
            Self::Duplicates => Box::new(duplicates::Duplicates::default()),
            Self::Equivocate => Box::new(BadLeader::Equivocating),
            Self::NoCodeword => Box::new(BadLeader::NoCodeword),
            Self::Partial => Box::new(BadLeader::Partial),
            Self::Flood => Box::new(flood::Flood { bursts_left: dice.pick(&[8, 8, 50]) * voters }),
            Self::Babble => Box::new(babble::Babble { answers_left: 20 * voters }),
            Self::BadBatches => Box::new(batches::BadBatches::default()),
            Self::Scatter => Box::new(hoard::Scatter::default()),
            Self::RunAhead => Box::new(hoard::RunAhead::default()),
            Self::Recall => Box::new(pester::Recall { recalls_left: 100 * voters }),
            Self::Restart => Box::new(pester::Restart { asks_left: 400 }),
            Self::FalsePages => Box::new(pester::FalsePages { pages_left: 10 * voters }),
            Self::FalseMatches => Box::new(probes::FalseMatches::default()),
            Self::HelpSome => Box::new(probes::HelpSome),
            Self::BadHints => Box::new(hinter::BadHints { answers_left: 8 * voters }),
            Self::Dawdle => Box::new(hinter::Dawdle::default()),
            Self::TwoFaced => Box::new(hinter::BadAuthor::TwoFaced),
            Self::Whisper => Box::new(hinter::BadAuthor::Whispering { epoch: 0 }),
            Self::FalseEnds => Box::new(ends::FalseEnds),
            Self::FalseEras => Box::new(eras::FalseEras::default()),
            Self::Forgetful | Self::WrongClock => Box::new(conduct::Plain),
            Self::Mixed => self.cast(dice).conduct(params, dice),
        }
    }
}
