(** The rules of quick agreement let voters take each exit, and a voter that keeps them can do all its duties. *)

From Acool Require Import Quick Examples.

#[local] Instance setting : Setting := four Agreement.

(** The three honest voters take each step in turn. *)
Definition in_turn (steps : seq (member -> quick_word)) : quick_trace :=
  rev [seq (i, step i) | step <- steps, i <- [:: 0; 1; 2]].

Definition is_complete locking quick :=
  quick_valid (fun=> locking) (~~ locking) [::] quick /\ {in honest, forall i, quick_duties (fun=> locking) quick i}.

(** The runs below hold no value above 2, so all larger ones are one case. *)
Ltac each_value := case=> [|[|[|?]]].

Lemma three_voters (P : member -> Prop) : P 0 -> P 1 -> P 2 -> {in honest, forall i, P i}.
Proof. by move=> ? ? ? [|[|[|i]]]. Qed.

Ltac check_duties := apply: three_voters; split; first [by vm_compute | by each_value; vm_compute | idtac].

Example equal_proposals_lock :
  is_complete true (in_turn [:: fun=> Propose 1; fun=> Vote 1; fun=> Lock 1; fun=> Conclude (Some 1)]).
Proof.
split; first by do !split.
by check_duties; move/(_ 1).
Qed.

Example equal_proposals_back :
  is_complete false (in_turn [:: fun=> Propose 1; fun=> Vote 1; fun=> Back 1; fun=> Enter 1]).
Proof.
split; first by do !split.
by check_duties; move/(_ 1).
Qed.

Example different_proposals_split : is_complete true (in_turn [:: Propose; Vote; fun=> Split; Enter]).
Proof.
split; first by do !split; try each_value.
by check_duties.
Qed.
