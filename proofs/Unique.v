(** Unique agreement, and what it does with equal inputs. *)

From Acool Require Import Links.
From Acool Require Export Runs.

Section Unique.
Context {setting : Setting}.
Variable run : trace.
Hypothesis ok : valid run.

Section Pass.
Variable p : which.

Definition input j := ohead (pmap (fun e => if e.2 is Input _ v then Some v else None)
  [seq e <- run | (e.1 == j) && (slot e.2 == Input p 0)]).

Lemma inputE v j : said run (Input p v) j = (input j == Some v).
Proof.
rewrite /input; set inputs := pmap _ _.
have listed u : said run (Input p u) j = (u \in inputs).
  rewrite mem_pmap; apply/idP/mapP => [ju | [[i w]]]; first by exists (j, Input p u); rewrite // mem_filter /= !eqxx.
  by rewrite mem_filter /= => /andP[/andP[/eqP-> /eqP]]; case: w => // q x [->] jx [->].
case: inputs listed => [|u rest] listed; first by rewrite listed.
apply/idP/eqP => [jv | [<-]]; last by rewrite listed mem_head.
by rewrite (one_input ok jv (v := u)) // listed mem_head.
Qed.

Lemma linked_link i v j : linked run p i v j -> link input i v j.
Proof. by case/holdsP=> u; rewrite inputE /link => /eqP->. Qed.

Lemma passed_passes1 v i : passed run p One i -> said run (Input p v) i -> passes1 input v i.
Proof.
move=> /(why ok)/holdsP[u iu links] iv; rewrite /passes1 /holder -inputE iv [_ \in _](speaker ok iv).
by rewrite (one_input ok iv iu); apply: heard_weaken links => j _ /linked_link.
Qed.

Lemma passed_passed1 j : passed run p One j -> passed1 input j.
Proof.
move=> one; case/(why ok)/holdsP: (one) => u ju _.
by move: (ju); rewrite inputE /passed1 => /eqP->; apply: passed_passes1.
Qed.

Lemma passed_passes2 v i : passed run p Two i -> said run (Input p v) i -> passes2 input v i.
Proof.
move=> /(why ok)/andP[one /holdsP[u iu links]] iv; rewrite /passes2 passed_passes1 // (one_input ok iv iu).
apply/orP; case/orP: links => links; [left | right]; apply: heard_weaken links => j _; last by rewrite inputE.
by case/andP=> /linked_link-> /passed_passed1.
Qed.

(** All honest voters that pass phase 2 hold one value. *)
Theorem unique_agreement i j u v :
  passed run p Two i -> said run (Input p u) i -> passed run p Two j -> said run (Input p v) j -> u = v.
Proof. by move=> /passed_passes2 A /A iu /passed_passes2 B /B; apply: passes2_unique iu. Qed.

(** If all pass phase 1, then all have the links for phase 2. *)
Lemma all_passed i j u v : heard n (passed run p One) -> said run (Input p u) i -> said run (Input p v) j -> u = v.
Proof.
move=> /heard_all all_pass.
enough (two : forall x l, said run (Input p x) l -> passes2 input x l).
  by move=> /two iu /two; apply: passes2_unique iu.
move=> x l lx; have one := passed_passes1 (all_pass _ (speaker ok lx)) lx.
rewrite /passes2 one; apply/orP; left; case/and3P: one => _ _.
by apply: heard_weaken => m /all_pass/passed_passed1-> ->.
Qed.

(** No honest voter gives this unique agreement anything but v. *)
Definition unanimous v := forall u j, said run (Input p u) j -> u = v.

Lemma nobody_fails v phase i : unanimous v -> ~ failed run p phase i.
Proof.
move=> same; have links a b : ~ unlinked run p a b.
  by case/holdsP=> x /same-> /holdsP[y /same->]; rewrite /fits !eqxx.
have one a : ~ failed run p One a by move/(why ok); pick b => /links.
by case: phase => [/one | /(why ok)/orP[/one | ]] //; pick j => /orP[/links | /one].
Qed.

End Pass.

(** A voter decides early only if the honest proposals are equal. *)
Theorem early_unanimous i v : early run i v -> unanimous One v.
Proof.
case/andP=> iv /orP[all_pass | /heard_all all_hold] u j ju; first exact: all_passed ju iv.
exact: (one_input ok ju (all_hold _ (speaker ok ju))).
Qed.

(** Recovery finds nothing but the common proposal. *)
Lemma unanimous_recovery v : unanimous One v -> unanimous Two v.
Proof.
move=> same u i /(why ok)/orP[/andP[_ /same] // | symbols].
apply/esym/(heard_symbols code); apply: heard_weaken symbols => j _.
by case/orP=> [/(why ok)/andP[+ _] | /andP[_]]; first pick l; case/holdsP=> x /same->.
Qed.

End Unique.
