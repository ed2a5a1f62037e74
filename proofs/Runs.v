(** What holds of every valid run, whatever the rules say. *)

From Acool Require Export Rules.

Section Runs.
Context {setting : Setting}.
Implicit Types past run : trace.

Lemma saysP run (P : pred word) j : reflect (exists2 w, said run w j & P w) (says run P j).
Proof.
apply: (iffP hasP) => [[[i w] iw /andP[/eqP<- Pw]] | [w jw Pw]]; first by exists w.
by exists (j, w); rewrite //= eqxx.
Qed.

Lemma holdsP run p (P : pred value) j : reflect (exists2 v, said run (Input p v) j & P v) (holds run p P j).
Proof.
apply: (iffP (saysP _ _ _)) => [[[] // q v jv /andP[/eqP<- Pv]] | [v jv Pv]]; first by exists v.
by exists (Input p v); rewrite ?eqxx.
Qed.

Lemma decidedP run (P : pred value) j : reflect (exists2 v, said run (Decide (Some v)) j & P v) (decided run P j).
Proof.
apply: (iffP (saysP _ _ _)) => [[[] // [v|] // jv Pv] | [v jv Pv]]; first by exists v.
by exists (Decide (Some v)).
Qed.

Lemma says_weaken past run (P Q : pred word) j :
  {subset past <= run} -> (forall w, P w -> Q w) -> says past P j -> says run Q j.
Proof. by move=> sub PQ /saysP[w /sub jw /PQ Qw]; apply/saysP; exists w. Qed.

Lemma and_weaken (a b c d : bool) : (a -> c) -> (b -> d) -> a && b -> c && d.
Proof. by lia. Qed.

Lemma or_weaken (a b c d : bool) : (a -> c) -> (b -> d) -> a || b -> c || d.
Proof. by lia. Qed.

(** No condition asks that something was not said, so what was allowed stays allowed. *)
Ltac grows :=
  let sub := fresh in move=> sub;
  rewrite /rule /early /started /sender /confirmed /settled /agreed /may_vote /both_accepted /only;
  rewrite /accepted /backs /unlinked /linked /passed /failed /decided /holds;
  repeat match goal with
    | |- is_true ?a -> is_true ?a => exact: id
    | |- is_true (said _ _ _) -> _ => exact: sub
    | |- is_true (_ && _) -> _ => apply: and_weaken
    | |- is_true (_ || _) -> _ => apply: or_weaken
    | |- is_true (heard _ _) -> _ => apply: heard_weaken => ? _
    | |- is_true (has _ _) -> _ => apply: sub_has => ?
    | |- is_true (says _ _ _) -> _ => apply: (says_weaken sub) => ?
    | |- is_true (match ?x with _ => _ end) -> _ => destruct x
    end.

Lemma rule_grows past run i w : {subset past <= run} -> rule past i w -> rule run i w.
Proof. by grows. Qed.

Lemma settled_grows past run i b : {subset past <= run} -> settled past i b -> settled run i b.
Proof. by grows. Qed.

Lemma early_grows past run i v : {subset past <= run} -> early past i v -> early run i v.
Proof. by grows. Qed.

(** Induction on time: a word rests on words before it. *)
Lemma run_ind run (P : word -> member -> Prop) : valid run ->
  (forall past w i, {subset past <= run} -> (forall u j, said past u j -> P u j) ->
     said run w i -> rule past i w -> P w i) ->
  forall w i, said run w i -> P w i.
Proof.
move=> ok step; have : {subset run <= run} by [].
elim: {1 2 4}run ok => [|[i w] past IH] //= /and4P[_ _ allowed ok] sub.
have sub' : {subset past <= run} by move=> e old; apply: sub; rewrite inE old orbT.
move=> u j /predU1P[[-> ->] | ]; last exact: IH.
by apply: (step past) => //; [apply: IH | apply/sub/mem_head].
Qed.

Lemma why run w i : valid run -> said run w i -> rule run i w.
Proof. by move=> ok; move: w i; apply: run_ind => // past w i sub _ _; apply: rule_grows. Qed.

Lemma speaker run w i : valid run -> said run w i -> has_voice i w.
Proof. by elim: run => [|[j u] past IH] //= /and4P[voice _ _ /IH ok] /predU1P[[-> ->] | /ok]. Qed.

Lemma one_word run u w i : valid run -> said run u i -> said run w i -> slot u = slot w -> u = w.
Proof.
have kept past a b : ~~ contradicts past i b -> said past a i -> slot a = slot b -> a = b.
  by move=> + ia ab; apply: contraNeq => neq; apply/saysP; exists a; rewrite // ab eqxx.
elim: run => [|[j x] past IH] //= /and4P[_ fresh _ /IH ok].
case/predU1P=> [[ij ->] | iu] /predU1P[[ij' ->] | iw] //; last exact: ok.
  by move=> /esym/(kept past) -> //; rewrite ij.
by apply: kept iu; rewrite ij'.
Qed.

Lemma one_input run p u v i : valid run -> said run (Input p u) i -> said run (Input p v) i -> u = v.
Proof. by move=> ok iu iv; case: (one_word ok iu iv erefl). Qed.

End Runs.

(** Takes an honest voter from among more than t that were heard. *)
Tactic Notation "pick" ident(j) := case/heard_one; [by clear; bounds | move=> j _].
