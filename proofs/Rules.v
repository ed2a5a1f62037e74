(** The rules: what an honest member may say in one instance, given what the honest members have said before.

    Each rule is a condition that the code meets, and some are weaker than the code's. None says that anything must be
    said, so a voter may also be slow, crash or forget what it has heard.

    The simulator checks the same conditions, in protocol/src/sim/check/rules/mod.rs: change both together. *)

From Acool Require Export Setting.

(** Which unique agreement, phase or exchange. *)
Variant which := One | Two.

Notation ballot := (option bool).
Notation Bit := Some (only parsing).
Notation Both := None (only parsing).

Variant word :=
  | Input (pass : which) (v : value) (* stands for the SYMBOL messages of v *)
  | Indicator (pass phase : which) (passed : bool)
  | NewSymbol (s : nat)
  | Vouch
  | Estimate (round : nat) (phase : which) (c : ballot)
  | Echo (round : nat) (phase : which) (c : ballot)
  | Aux (round : nat) (phase : which) (c : ballot)
  | Conf (round : nat) (c : ballot)
  | Ready (b : bool)
  | Correct (s : nat)
  | Share (s : nat) (* passed on in catch-up, before the voter has decided *)
  | Decide (outcome : option value) (* stands for DONE and the symbols of the value; None is "no value" *)
  | DecideBit (b : bool).

Definition compare_which : comparable which. Proof. by rewrite /comparable /decidable; decide equality. Defined.
Canonical which_eqType := EqType which (comparableMixin compare_which).
Definition compare_word : comparable word.
Proof. by rewrite /comparable /decidable; decide equality; apply: eq_comparable. Defined.
Canonical word_eqType := EqType word (comparableMixin compare_word).

(** Who said what, the latest first. *)
Notation trace := (seq (member * word)).

Section Rules.
Context {setting : Setting}.
Variable past : trace.

Definition said w j := (j, w) \in past.
Definition says (P : pred word) j := has (fun e => (e.1 == j) && P e.2) past.
Definition holds pass (P : pred value) := says (fun w => if w is Input p v then (p == pass) && P v else false).
Definition decided (P : pred value) := says (fun w => if w is Decide (Some v) then P v else false).
Definition passed pass phase := said (Indicator pass phase true).
Definition failed pass phase := said (Indicator pass phase false).

(** `SymbolPair::fits`: u and v share the symbols of i and j. *)
Definition fits i j v u := (symbol u i == symbol v i) && (symbol u j == symbol v j).
Definition has_symbol j s v := symbol v j == s.
Definition linked pass i v j := holds pass (fits i j v) j.
Definition unlinked pass i j := holds pass (fun v => holds pass (fun u => ~~ fits i j v u) j) i.

(** `Exchange::backers`, `Exchange::accepts` and `Ballots::view`. *)
Definition backs r phase c j := said (Estimate r phase c) j || said (Echo r phase c) j.
Definition accepted r phase c := heard (2 * t + 1) (backs r phase c).
Definition only r phase c := accepted r phase c && heard (n - t) (said (Aux r phase c)).
Definition both_accepted r := accepted r One (Bit false) && accepted r One (Bit true).

(** `Ua1::vote` and `Ua2::vote`. *)
Definition may_vote i b :=
  if b then heard (n - t) (passed Two Two) && heard (t + 1) (said Vouch)
  else [|| failed One Two i, heard (t + 1) (failed One Two) | heard (t + 1) (failed Two Two)].

(** `BinaryAgreement::unanimous_input` and `Round::advance`: the binary agreement gives voter i this bit. *)
Definition agreed i b :=
  heard n (said (Estimate 0 One (Bit b))) || says (fun w => if w is Aux r Two _ then only r Two (Bit b) else false) i.

(** What BRBA is given: by `Ua1::vote` in a reliable agreement, and otherwise by the binary agreement. *)
Definition settled i b := if protocol is Reliable then heard (n - t) (said (Indicator One Two b)) else agreed i b.

(** `ReadyAgreement::advance`. *)
Definition confirmed b := heard (2 * t + 1) (said (Ready b)).

(** `Protocol::last_pass`, and a sender of HMDM. *)
Definition last_pass := if protocol is Agreement then Two else One.
Definition sender P j := passed last_pass Two j && holds last_pass P j.

(** HMDM may begin: BRBA shows this by giving 1, and the caller of `Engine::start_multicast` must know it. *)
Definition started := has (fun j => said (Ready true) j || decided predT j) honest.

(** `Ua1::early_decision`. *)
Definition early i v := said (Input One v) i && (heard n (passed One One) || heard n (said (Input One v))).

Definition rule i w :=
  match w with
  (* The voter's proposal. *)
  | Input One _ => true
  (* `Ua1::follow_up` and `Recovery::count`. *)
  | Input Two v =>
      passed One Two i && said (Input One v) i
      || heard (k + t) (fun j =>
           said (NewSymbol (symbol v j)) j || passed One One j && holds One (has_symbol j (symbol v j)) j)
  (* `Recovery::due_announcement`. *)
  | NewSymbol s =>
      heard (n - 2 * t) (holds One (has_symbol i s))
      && heard (n - t) (fun j => holds One (has_symbol i s) j || failed One Two j)
  (* `UniqueAgreement::phase_one_verdict`. *)
  | Indicator pass One true => holds pass (fun v => heard (n - t) (linked pass i v)) i
  | Indicator pass One false => heard (t + 1) (unlinked pass i)
  (* `UniqueAgreement::phase_two_verdict`. It is also enough that n - t voters hold the very value. *)
  | Indicator pass Two true =>
      passed pass One i
      && holds pass (fun v =>
           heard (n - t) (fun j => linked pass i v j && passed pass One j) || heard (n - t) (said (Input pass v))) i
  | Indicator pass Two false => failed pass One i || heard (t + 1) (fun j => unlinked pass i j || failed pass One j)
  (* `Ua2::vouch`. *)
  | Vouch => passed Two Two i && holds Two (fun v => said (Input One v) i) i

  | Estimate _ One Both => false
  (* `BinaryAgreement::propose`. *)
  | Estimate 0 One (Bit b) => if protocol is Agreement then may_vote i b else true
  (* `Round::advance`. After a second exchange that returned only Both, the coin may give any bit. *)
  | Estimate r.+1 One (Bit b) => accepted r Two (Bit b) || only r Two Both
  (* `Round::confirmed`. In round 0, the voter's own CONF is also enough. *)
  | Estimate r Two (Bit b) => heard (n - t) (said (Conf r (Bit b))) || (r == 0) && said (Conf r (Bit b)) i
  | Estimate r Two Both => both_accepted r
  (* `Exchange::due_echo`. *)
  | Echo r phase c => heard (t + 1) (backs r phase c)
  (* `Exchange::due_aux`. *)
  | Aux r phase c => accepted r phase c
  (* `Exchange::view`. *)
  | Conf r (Bit b) => only r One (Bit b)
  | Conf r Both => both_accepted r

  (* `ReadyAgreement::propose` and `ReadyAgreement::on_ready`. *)
  | Ready b => settled i b || heard (t + 1) (said (Ready b))
  (* `Multicast::advance`, with the senders that `Hmdm::handle` gives it. *)
  | Correct s => heard (t + 1) (sender (has_symbol i s))
  | Share s => heard (t + 1) (decided (has_symbol i s))
  (* `Multicast::advance` again. A sender need not wait for BRBA. Whole values count in `Wholes::on_answer`. *)
  | Decide (Some v) =>
      [|| heard (t + 1) (decided (pred1 v)),
          early i v,
          sender (pred1 v) i && (started || settled i true),
          started && heard (k + t) (fun j => said (Correct (symbol v j)) j || sender (has_symbol j (symbol v j)) j)
        | heard (k + t) (fun j => said (Share (symbol v j)) j || decided (has_symbol j (symbol v j)) j)]
  (* `route` and `Lifecycle::on_done`. *)
  | Decide None => confirmed false || heard (t + 1) (said (Decide None))
  | DecideBit b => [|| settled i b, confirmed b | heard (t + 1) (said (DecideBit b))]
  end.

(** `Message::slot`, for the words of which the proofs need a voter to have only one. *)
Definition slot w :=
  match w with
  | Input pass _ => Input pass 0
  | Indicator pass phase _ => Indicator pass phase true
  | Estimate r phase _ => Estimate r phase Both
  | Aux r phase _ => Aux r phase Both
  | _ => w
  end.

(** `Outbox::say`, across restarts too. *)
Definition contradicts i w := says (fun u => (slot u == slot w) && (u != w)) i.

(** Observers only decide. *)
Definition has_voice i w := if w is (Decide _ | DecideBit _) then true else i \in honest.

End Rules.

Fixpoint valid {setting : Setting} (run : trace) :=
  if run is (i, w) :: past then [&& has_voice i w, ~~ contradicts past i w, rule past i w & valid past] else true.
