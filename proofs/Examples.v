(** The hypotheses can hold, the rules let voters decide, and a voter that keeps them can do all its duties. *)

From Acool Require Import Duties.

(** A code of dimension 2: each value is a line. *)
Definition line v j := v %/ 2 + v %% 2 * j.

Lemma line_code : is_code 4 2 line.
Proof. by move=> u v; rewrite /= /line; lia. Qed.

(** Four voters, of which voter 3 is faulty. *)
Definition four kind := @Build_Setting kind 4 1 2 (pred1 3) line isT isT isT line_code.

(** Each of these voters says each of these words. Steps are listed in the order of time. *)
Definition each (voters : seq member) (words : seq word) : trace := [seq (i, w) | w <- words, i <- voters].
Definition play (steps : seq trace) := rev (flatten steps).

Definition passing p v := [:: Input p v; Indicator p One true; Indicator p Two true].
Definition exchange r phase c := [:: Estimate r phase c; Aux r phase c].
Definition round r c := exchange r One c ++ Conf r c :: exchange r Two c.

(** Voters 0 and 1 propose 5, and the faulty one helps them. Voter 2 proposes 8, fails, and gets 5 from HMDM. *)
Definition split_proposals := play [::
  each [:: 2] [:: Input One 8];
  each [:: 0; 1] (passing One 5);
  each [:: 2] [:: Indicator One One false; Indicator One Two false; Estimate 0 One (Bit false)];
  each [:: 0; 1] (passing Two 5 ++ Vouch :: round 0 (Bit true) ++ [:: Ready true; Decide (Some 5)]);
  each [:: 2] [:: Ready true; Correct (line 5 2); Decide (Some 5)]].

Example all_decide :
  @valid (four Agreement) split_proposals && all (said split_proposals (Decide (Some 5))) [:: 0; 1; 2].
Proof. by vm_compute. Qed.

Example no_other_outcome :
  ~~ has (fun outcome => @valid (four Agreement) ((2, Decide outcome) :: split_proposals)) [:: None; Some 8].
Proof. by vm_compute. Qed.

(** The same proposals, and the faulty voter is silent. Voters 0 and 1 neither pass nor fail, until all recover 5. *)
Definition stall := [::
  each [:: 0; 1] [:: Input One 5];
  each [:: 2] [:: Input One 8; Indicator One One false; Indicator One Two false; Estimate 0 One (Bit false)]].
Definition recovery := [::
  [seq (i, NewSymbol (line 5 i)) | i <- [:: 0; 1; 2]];
  each [:: 0; 1; 2] (passing Two 5);
  each [:: 0; 1] [:: Vouch; Estimate 0 One (Bit true)]].
Definition ending := [::
  each [:: 2] [:: Echo 0 One (Bit true)];
  each [:: 0; 1; 2] (behead (round 0 (Bit true)) ++ [:: Ready true; Decide (Some 5)])].

Section Stall.
Let setting := four Agreement.
Existing Instance setting.

Example a_stall_is_no_rest : let run := play stall in [&& valid run, all_honest (has_proposed run) & ~~ at_rest run].
Proof. by vm_compute. Qed.

Example recovery_ends_in_votes :
  let run := play (stall ++ recovery) in [&& valid run, all_honest (prepares run), ~~ halted run & ~~ at_rest run].
Proof. by vm_compute. Qed.

Example all_duties_can_be_done :
  let run := play (stall ++ recovery ++ ending) in [&& valid run, all_honest (takes_part run) & at_rest run].
Proof. by vm_compute. Qed.

End Stall.

(** Round 0 keeps no bit, the coin gives 1, and round 1 decides it. *)
Definition split_bits := play [::
  each [:: 0] [:: Estimate 0 One (Bit false)];
  each [:: 1] [:: Estimate 0 One (Bit true); Echo 0 One (Bit false)];
  each [:: 0] [:: Echo 0 One (Bit true); Aux 0 One (Bit false)];
  each [:: 1] [:: Aux 0 One (Bit true)];
  each [:: 0; 1] (Conf 0 Both :: exchange 0 Two Both ++ round 1 (Bit true) ++ [:: DecideBit true])].

Example the_coin_decides : @valid (four Binary) split_bits && said split_bits (DecideBit true) 0.
Proof. by vm_compute. Qed.
