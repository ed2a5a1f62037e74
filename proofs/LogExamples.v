(** The log's rules can all hold, and let a member store entries: from a subset, from a broadcast and from a rider. *)

From Acool Require Import Log Examples QuickExamples.

#[local] Instance setting : Setting := four Agreement.
#[local] Instance lines : Codes := @Build_Codes setting (fun=> 2) (fun=> line) (fun=> line_code).

(** The subset takes voter 0's first batch. Every agreed value also has voter 1's first, which rides in it as 9. *)
#[local] Instance formats : Formats := {|
  read_tally _ := Tally (fun a => a == 0) (Some 20) [:: (1, 0, 9)];
  reached_by _ := (fun a => nat_of_bool (a == 0), Some 10);
  unpack _ v := [:: v];
  lockable := predT;
  batches_per_epoch := 64;
|}.

Definition three : seq member := [:: 0; 1; 2].

Definition delivered v := Broadcast (Some v) [seq (i, Take v) | i <- three]
  (play [:: each three (passing One v ++ [:: Ready true; Decide (Some v)])]).

Definition decided_bit b := play [:: each three (round 0 (Bit b) ++ [:: DecideBit b])].

Definition history := {|
  first := Progress 0 (fun=> 0) None [::] 0;
  offered a number v := (a, number, v) == (1, 0, 9);
  batch _ _ := delivered 7;
  switched _ := false;
  quick _ := in_turn [:: fun=> Propose 1; fun=> Vote 1; fun=> Lock 1; fun=> Conclude (Some 1)];
  behind _ := [::];
  contribution _ _ := delivered 5;
  inclusion _ a := decided_bit (a < 3);
|}.

Example the_rules_can_hold : era_valid history.
Proof.
have copies e past i : may_propose history e past i 1 by left=> ride /[!inE] /eqP->; apply: Or42.
split=> // [e | a number | e a | e a].
- by split=> // i v; rewrite /sent /= !inE !xpair_eqE !andbF.
- by rewrite /broadcast_valid /= /from_leader /= orbT; vm_compute.
- by rewrite /broadcast_valid /= /from_leader /= orbT; vm_compute.
- by rewrite [inclusion _ _ _]/=; case: (a < 3); vm_compute.
Qed.

Example entries_are_stored : has_log history 2 0 [:: Entry 0 (Some 10) 7; Entry 1 (Some 20) 9].
Proof.
pose row a := if a < 3 then Some 5 else None.
case=> [|[|[]]] //= _ [<-]; do 3!eexists; split.
- by apply: steps (begins _ _) _; apply: end_epoch => //; apply: (by_subset (row := row)) => //; apply/allP.
- by apply: (add_batch (content := Some 7)); [reflexivity | ].
- by [].
- by [].
- apply: steps; first apply: steps; first apply: steps (begins _ _) _.
  + by apply: end_epoch => //; apply: (by_subset (row := row)) => //; apply/allP.
  + by apply: (add_batch (content := Some 7)); [reflexivity | ].
  + by apply: end_epoch => //; apply: (by_agreement (v := 1)).
- by apply: (add_batch (content := Some 9)); [reflexivity | ].
- by [].
- by [].
Qed.
