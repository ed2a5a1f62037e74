(** The duties: what an honest voter must have said once every honest voter has proposed, and their words have arrived.

    Each has the form "if its condition holds, the voter has done it". A condition counts only honest voters, since the
    faulty ones may keep silent. They may also make a voter act sooner and otherwise, so most duties ask only for some
    word of the kind. Rules.v says which words are allowed.

    The simulator checks the same duties, in protocol/src/sim/check/rules/duties.rs: change both together. *)

From Acool Require Export Rules.

Section Duties.
Context {setting : Setting}.
Variable run : trace.

Local Notation said := (said run).
Local Notation says := (says run).
Local Notation holds := (holds run).
Local Notation passed := (passed run).
Local Notation failed := (failed run).

(** The values and rounds that occur in the run. No other can meet a condition. *)
Definition values := pmap (fun e => match e.2 with Input _ v | Decide (Some v) => Some v | _ => None end) run.
Definition rounds := pmap (fun e => if e.2 is Estimate r _ _ then Some r else None) run.
Definition ballots := [:: Bit false; Bit true; Both].

(** * Unique agreement and recovery *)

Definition indicated pass phase i := passed pass phase i || failed pass phase i.

(** `UniqueAgreement::phase_one_verdict`. *)
Definition ends_phase_one pass i :=
  holds pass (fun v => among (n - t) (linked run pass i v)) i || among (t + 1) (unlinked run pass i)
  ==> indicated pass One i.

(** `UniqueAgreement::phase_two_verdict`. *)
Definition ends_phase_two pass i :=
  [|| passed pass One i && holds pass (fun v => among (n - t) (fun j => linked run pass i v j && passed pass One j)) i,
      failed pass One i
    | among (t + 1) (fun j => unlinked run pass i j || failed pass One j)]
  ==> indicated pass Two i.

(** `Recovery::observe`: a voter stands for the symbol that it announces, and for its own if it passed phase 1. *)
Definition stands_for (P : pred nat) j :=
  says (fun w => if w is NewSymbol s then P s else false) j
  || passed One One j && holds One (fun v => P (symbol v j)) j.

(** `Recovery::due_announcement`. *)
Definition announces i v :=
  let backer := holds One (has_symbol i (symbol v i)) in
  among (n - 2 * t) backer && among (n - t) (fun j => backer j || failed One Two j) ==> stands_for predT i.

(** `Recovery::count`. The decoder gets at least k + t right symbols, and at most t wrong ones. *)
Definition recovers i v :=
  among (k + t) (stands_for predT) && all_honest (fun j => ~~ stands_for (predC1 (symbol v j)) j) ==> holds Two predT i.

(** `Ua2::vouch`. *)
Definition vouches i := passed Two Two i && holds Two (fun v => said (Input One v) i) i ==> said Vouch i.

(** * The binary agreement *)

Definition began r phase i := has (fun c => said (Estimate r phase c) i) ballots.
Definition is_ready i := said (Ready false) i || said (Ready true) i.

(** `Ua1::vote` and `Ua2::vote`. *)
Definition votes i :=
  among (t + 1) (failed One Two) || among (n - t) (passed Two Two) && among (t + 1) (said Vouch) ==> began 0 One i.

(** `Exchange::accepts`, on the honest voters' words alone. *)
Definition firm r phase c := among (2 * t + 1) (backs run r phase c).

(** `Exchange::due_echo`. *)
Definition echoes r phase i := all (fun c => among (t + 1) (backs run r phase c) ==> backs run r phase c i) ballots.

(** `Exchange::due_aux`. *)
Definition sent_aux r phase (P : pred ballot) i := has (fun c => said (Aux r phase c) i && P c) ballots.
Definition sends_aux r phase i := began r phase i && has (firm r phase) ballots ==> sent_aux r phase predT i.

(** `Exchange::view`. *)
Definition returns r phase i := sent_aux r phase predT i && among (n - t) (sent_aux r phase (firm r phase)).
Definition sent_conf r (P : pred ballot) i := has (fun c => said (Conf r c) i && P c) ballots.
Definition sends_conf r i := returns r One i ==> sent_conf r predT i.

(** `Round::confirmed`. *)
Definition firm_bits r c := if c is Both then firm r One (Bit false) && firm r One (Bit true) else firm r One c.
Definition begins_second r i := sent_conf r predT i && among (n - t) (sent_conf r (firm_bits r)) ==> began r Two i.

(** `BinaryAgreement::advance`. A voter that has the bit waits until another begins the next round. This duty takes it
    that a toss of the coin gives some bit. *)
Definition ends_round r i := returns r Two i ==> began r.+1 One i || is_ready i && ~~ has (began r.+1 One) honest.

Definition plays i r :=
  began r One i ==>
  [&& all (fun phase => echoes r phase i && sends_aux r phase i) [:: One; Two],
      sends_conf r i, begins_second r i & ends_round r i].

(** `Abba::handle`: a voter drops the binary agreement once BRBA has given it the bit. *)
Definition halted := confirmed run false || confirmed run true.

(** * BRBA and HMDM *)

Definition has_decided i :=
  if protocol is Binary then said (DecideBit false) i || said (DecideBit true) i
  else says (fun w => if w is Decide _ then true else false) i.

(** `Ua1::vote`, in a reliable agreement. *)
Definition reports i := among (n - t) (passed One Two) ==> is_ready i.

(** `ReadyAgreement::on_ready`. *)
Definition spreads i b := among (t + 1) (said (Ready b)) ==> is_ready i.

(** `ReadyAgreement::advance`, and what `route` does with its bit. *)
Definition has_bit b := among (2 * t + 1) (said (Ready b)).
Definition takes_bit i :=
  has_bit false || has_bit true && (if protocol is Binary then true else false) ==> has_decided i.

(** `Multicast::advance`. *)
Definition corrected (P : pred nat) j :=
  says (fun w => if w is Correct s then P s else false) j || sender run (fun v => P (symbol v j)) j.
Definition corrects i v := has_bit true && among (t + 1) (sender run (has_symbol i (symbol v i))) ==> corrected predT i.
Definition delivers i v :=
  [&& has_bit true, corrected predT i & among (k + t) (fun j => corrected (pred1 (symbol v j)) j)] ==> has_decided i.

(** * Catching up *)

(** `Lifecycle::on_done`. *)
Definition believes i :=
  let verdicts := if protocol is Binary then [:: DecideBit false; DecideBit true] else [:: Decide None] in
  has (fun w => among (t + 1) (said w)) verdicts ==> has_decided i.

(** `Hmdm::catch_up`. *)
Definition shared_symbol (P : pred nat) j :=
  says (fun w => if w is Share s then P s else false) j || decided run (fun v => P (symbol v j)) j.
Definition shares i v := among (t + 1) (decided run (pred1 v)) ==> shared_symbol predT i.
Definition fetches i v :=
  among (t + 1) (decided run (pred1 v)) && all_honest (fun j => shared_symbol (pred1 (symbol v j)) j) ==> has_decided i.

(** * No rule is left to fire *)

Definition compares pass i := ends_phase_one pass i && ends_phase_two pass i.

(** The duties of an agreement before its binary agreement. *)
Definition prepares i :=
  [&& compares One i, all (announces i) values, all (recovers i) values, compares Two i, vouches i & halted || votes i].

(** The duties from the binary agreement on. *)
Definition concludes i :=
  [&& halted || all (plays i) rounds, all (spreads i) [:: false; true], takes_bit i,
      all (corrects i) values & all (delivers i) values].

Definition takes_part i :=
  match protocol with Agreement => prepares i | Reliable => compares One i && reports i | Binary => true end
  && concludes i.

Definition catches_up i := [&& believes i, all (shares i) values & all (fetches i) values].

(** `Instance::withhold` and retiring: once t + 1 honest voters have decided, a voter may fall silent in the stages. *)
Definition is_over := among (t + 1) has_decided.

Definition at_rest := all_honest catches_up && (is_over || all_honest takes_part).

Definition has_proposed i := if protocol is Binary then began 0 One i else holds One predT i.

End Duties.
