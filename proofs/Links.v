(** The count behind unique agreement: only one value can have the links that phase 2 asks for.

    Let h voters be honest, so that passing a phase takes q = h - t >= t + 1 honest links. Two codewords agree in at most
    d = k - 1 places, and holders of different values are linked only if both sit in such places.

    - If d <= 1, only equal values link. A passing value then has q holders, and 2q > h leaves no room for a second.
    - Otherwise 3d <= t + 1. A value that passes phase 1 fits the own symbols of q honest voters, and two such sets share
      at most d. Three would need h >= 3q - 3d, that is t >= 2q - 3d >= t + 1. So at most two values pass phase 1.
    - Call them A and B, where B has no more holders than A, and let R honest voters hold neither. A holder of B that sits
      where A and B differ needs more than R/2 links among the R. Each of those links to at most d holders of B, so fewer
      than 2d such holders pass.
    - Any other voter that passed phase 1 and is linked to a holder of B sits in one of the d shared places. That makes at
      most 3d - 1 < q links, so no holder of B passes phase 2.

    A voter that has heard every honest voter and has not failed has the same links. So the count also shows that all such
    voters hold one value, which termination needs. *)

From Acool Require Export Setting.

Section Links.
Context {setting : Setting}.
Variable input : member -> option value.

Definition shared u v j := symbol u j == symbol v j.
Definition holder v j := input j == Some v.

(** Voter j's two symbols fit the value v of voter i. *)
Definition link i v j := if input j is Some u then shared u v i && shared u v j else false.

Definition passes1 v i := [&& i \in honest, holder v i & heard (n - t) (link i v)].
Definition passed1 j := if input j is Some u then passes1 u j else false.
Definition passes2 v i :=
  passes1 v i && (heard (n - t) (fun j => link i v j && passed1 j) || heard (n - t) (holder v)).

Let few u v : u != v -> count (shared u v) honest < k := few_shared code.

(** Up to dimension 2, only equal values link. *)
Lemma small_dimension v i : k <= 2 -> passes1 v i -> heard (n - t) (holder v).
Proof.
move=> small /and3P[hi /eqP iv]; apply: heard_weaken => j hj; rewrite /link /holder.
case ju: (input j) => [u|] // /andP[ui uj]; apply: contraLR small => uv.
have ij : i != j by apply: contraNneq uv => ij; rewrite -ju -ij iv.
rewrite -ltnNge; apply: leq_trans (few uv); rewrite ltnS -size_filter.
apply: (@uniq_leq_size _ [:: i; j]); first by rewrite /= inE ij.
by apply/allP; rewrite /= !(mem_filter (shared u v)) ui uj hi hj.
Qed.

(** A value that passes phase 1 fits the own symbols of so many voters that three such sets find no room. *)
Lemma at_most_two a b c i j l :
  2 < k -> passes1 a i -> passes1 b j -> passes1 c l -> a != b -> (c == a) || (c == b).
Proof.
move=> large /and3P[_ _ /heard_quorum A] /and3P[_ _ /heard_quorum B] /and3P[_ _ /heard_quorum C] /few ab.
case: eqVneq => // /few ca; case: eqVneq => // /few cb.
enough (count (link i a) honest + count (link j b) honest + count (link l c) honest <=
    size honest + count (shared a b) honest + count (shared c a) honest + count (shared c b) honest).
  by bounds.
for_each_voter => x _; rewrite /link; case: (input x) => // u; rewrite /shared; clear; lia.
Qed.

Lemma double_count (X R : pred member) (L : rel member) m d :
  (forall i, X i -> m <= count (fun j => R j && L i j) honest) -> (forall j, R j -> count (L^~ j) honest <= d) ->
  count X honest * m <= count R honest * d.
Proof.
move=> rows columns; rewrite !count_sum !big_distrl /=.
apply: (@leq_trans (\sum_(i <- honest) \sum_(j <- honest) (R j && L i j))).
  by apply: leq_sum => i _; rewrite -count_sum; case: (X i) (rows i) => //; rewrite mul1n; apply.
rewrite exchange_big; apply: leq_sum => j _; rewrite -count_sum.
by case: (R j) (columns j) => /=; rewrite ?count_pred0 // mul1n; apply.
Qed.

Section Rarer.
Variables a b : value.
Hypotheses (ab : a != b) (rarer : count (holder b) honest <= count (holder a) honest).

Let rest j := ~~ holder a j && ~~ holder b j.
Let outlier i := passes1 b i && ~~ shared a b i.

Lemma room : count (holder a) honest + count (holder b) honest + count rest honest <= size honest.
Proof.
for_each_voter => j _; rewrite /rest /holder; case: (input j) => // u.
by rewrite !(inj_eq Some_inj); move: ab; clear; lia.
Qed.

Lemma no_quorum : ~~ heard (n - t) (holder b).
Proof. by apply/negP => /heard_quorum; move: room; bounds. Qed.

(** An outlier has no link to a, so it needs over half of the rest. Each of those links to under k voters. *)
Lemma few_outliers : 1 < k -> count outlier honest < 2 * k.-1.
Proof.
move=> large; pose (r := count rest honest).
enough (count outlier honest * (r %/ 2).+1 <= r * k.-1).
  have halves : r < 2 * (r %/ 2).+1 by clear; lia.
  by move: (r %/ 2) halves; nia.
apply: (@double_count _ _ (link^~ b)) => [i /andP[/and3P[_ _ /heard_quorum links] apart] | j /andP[_]].
  enough (count (link i b) honest <= count (holder b) honest + count (fun j => rest j && link i b j) honest).
    by move: room; rewrite -/r; bounds.
  for_each_voter => j _; rewrite /rest /holder /link; case: (input j) => // u; rewrite !(inj_eq Some_inj).
  by case: (eqVneq u a) => [->|_]; [rewrite (negbTE apart) | clear; lia].
rewrite /holder /link; case: (input j) => [u|]; last by rewrite count_pred0.
rewrite (inj_eq Some_inj) => /few below; apply: (@leq_trans (count (shared u b) honest)); last by bounds.
by apply: sub_count => i /andP[].
Qed.

Lemma rarer_fails i j : passes1 a i -> ~~ passes2 b j.
Proof.
move=> A; apply/negP => /andP[B]; rewrite (negbTE no_quorum) orbF => /heard_quorum links.
case: (leqP k 2) => [small | large]; first by case/negP: no_quorum; apply: small_dimension B.
enough (count (fun x => link j b x && passed1 x) honest <= count (shared a b) honest + count outlier honest).
  by move: (few_outliers (ltnW large)) (few ab); bounds.
for_each_voter => x _; rewrite /link /passed1 /outlier; case: (input x) => // u.
case U: (passes1 u x); last by rewrite andbF.
by case/orP: (at_most_two large A B U ab) => /eqP<-; rewrite ?U; clear; lia.
Qed.

End Rarer.

Lemma passes2_unique a b i j : passes2 a i -> passes2 b j -> a = b.
Proof.
move=> A B; apply/eqP/contraT => ab; pose (holders v := count (holder v) honest).
case/orP: (leq_total (holders b) (holders a)) => rarer.
  by case/andP: A => /(rarer_fails ab rarer j); rewrite B.
by rewrite eq_sym in ab; case/andP: B => /(rarer_fails ab rarer i); rewrite A.
Qed.

End Links.
