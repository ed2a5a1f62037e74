(** What is given for one instance, and what follows from hearing enough voters. *)

From mathcomp Require Export all_ssreflect zify.
#[export] Set Implicit Arguments.
#[export] Unset Strict Implicit.

(** Voters are the members below n, and the rest are observers. A number stands for each string of bytes. *)
Notation member := nat (only parsing).
Notation value := nat (only parsing).

(** A broadcast is a reliable agreement on what the voters got from the leader. *)
Variant kind := Agreement | Reliable | Binary.

(** [symbol v j] is voter j's symbol of v. Two values share fewer than k symbols. *)
Definition is_code (n k : nat) (symbol : value -> member -> nat) :=
  forall u v, u != v -> count (fun j => symbol u j == symbol v j) (iota 0 n) < k.

(** All that the theorems assume, beside the rules. `ParamsBuilder::build` enforces the first two bounds. *)
Class Setting := {
  protocol : kind;
  n : nat;
  t : nat;
  k : nat;
  faulty : pred member;
  symbol : value -> member -> nat;
  enough_voters : 3 * t < n;
  safe_dimension : 0 < k <= minn (t + 1) (maxn 2 ((t + 4) %/ 3));
  few_faulty : count faulty (iota 0 n) <= t;
  code : is_code n k symbol;
}.

Section Voters.
Context {setting : Setting}.

Definition honest := [seq j <- iota 0 n | ~~ faulty j].

(** A member can have heard P from m voters. The faulty ones tell each member whatever suits them. *)
Definition heard m (P : pred member) := m <= count faulty (iota 0 n) + count P honest.

(** So many honest voters meet P. A member can count on hearing from these alone. *)
Definition among m (P : pred member) := m <= count P honest.
Definition all_honest (P : pred member) := all P honest.

Lemma size_honest : count faulty (iota 0 n) + size honest = n.
Proof. by rewrite size_filter count_predC size_iota. Qed.

End Voters.

(** Linear arithmetic, with what is known of n, t and k. *)
Ltac bounds :=
  pose proof enough_voters; pose proof safe_dimension; pose proof few_faulty; pose proof size_honest;
  change (Equality.sort nat_eqType) with nat in *; lia.

Section Hearing.
Context {setting : Setting}.
Implicit Types P Q : pred member.

Lemma count_sum P : count P honest = \sum_(j <- honest) P j.
Proof. by rewrite -sum1_count big_mkcond. Qed.

Lemma leq_honest (F G : member -> nat) :
  {in honest, forall j, F j <= G j} -> \sum_(j <- honest) F j <= \sum_(j <- honest) G j.
Proof. by move=> FG; rewrite !big_seq; apply: leq_sum. Qed.

Lemma heard_weaken m P Q : {in honest, forall j, P j -> Q j} -> heard m P -> heard m Q.
Proof.
move=> PQ /leq_trans; apply; rewrite leq_add2l !count_sum; apply: leq_honest => j /PQ.
by case: (P j) => // ->.
Qed.

Lemma heard_quorum P : heard (n - t) P -> size honest <= count P honest + t.
Proof. by rewrite /heard; bounds. Qed.

Lemma heard_one m P : heard m P -> t < m -> exists2 j, j \in honest & P j.
Proof. by move=> Pm tm; apply/hasP; move: Pm; rewrite has_count /heard; bounds. Qed.

Lemma heard_all P : heard n P -> {in honest, forall j, P j}.
Proof.
move=> Pn; apply/allP; rewrite all_count eqn_leq count_size.
by move: Pn; rewrite /heard /=; bounds.
Qed.

Lemma all_honestP P : reflect {in honest, forall j, P j} (all_honest P).
Proof. exact: allP. Qed.

Lemma among_weaken m P Q : {in honest, forall j, P j -> Q j} -> among m P -> among m Q.
Proof. by move=> PQ; rewrite /among -!(leq_add2l (count faulty (iota 0 n)) m); apply: heard_weaken. Qed.

Lemma among_one m P : among m P -> 0 < m -> exists2 j, j \in honest & P j.
Proof. by move=> Pm m0; apply/hasP; rewrite has_count (leq_trans m0). Qed.

Lemma among_all m P : m <= n - t -> {in honest, forall j, P j} -> among m P.
Proof. by move=> few /allP; rewrite all_count /among => /eqP->; bounds. Qed.

Lemma heard_among m l P : heard m P -> l + t <= m -> among l P.
Proof. by rewrite /heard /among; bounds. Qed.

(** Unless t + 1 honest voters meet P, the other voters are a quorum. *)
Lemma among_or_quorum P : among (t + 1) P \/ heard (n - t) (predC P).
Proof. by pose proof (count_predC P honest); rewrite /among /heard; bounds. Qed.

Lemma quorum_meets P Q : heard (n - t) P -> among (t + 1) Q -> exists j, P j /\ Q j.
Proof.
move=> /heard_quorum manyP; rewrite /among => manyQ.
enough (meet : has (predI P Q) honest) by (by case/hasP: meet => j _ /andP; exists j).
pose proof (count_predUI P Q honest); pose proof (count_size (predU P Q) honest).
by rewrite has_count; bounds.
Qed.

Lemma quorums_meet P Q : heard (n - t) P -> heard (n - t) Q -> exists j, P j /\ Q j.
Proof. by move=> manyP /heard_among manyQ; apply: quorum_meets manyP (manyQ _ _); bounds. Qed.

Lemma few_shared K (sym : value -> member -> nat) u v :
  is_code n K sym -> u != v -> count (fun j => sym u j == sym v j) honest < K.
Proof. by move=> sym_code /sym_code; apply: leq_ltn_trans; apply/leq_count_subseq/filter_subseq. Qed.

(** Why `Decoder::decode` waits for k + t symbols. *)
Lemma heard_symbols K (sym : value -> member -> nat) u v :
  is_code n K sym -> heard (K + t) (fun j => sym u j == sym v j) -> u = v.
Proof. by move=> sym_code; case: (eqVneq u v) => // /(few_shared sym_code); rewrite /heard; bounds. Qed.

End Hearing.

(** Reduces an inequality between sums of counts to one for each honest voter. *)
Ltac for_each_voter := rewrite -?count_predT !count_sum -?big_split /=; apply: leq_honest.
