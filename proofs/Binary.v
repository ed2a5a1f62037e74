(** The binary agreement, over all rounds and under any coin. *)

From Acool Require Export Runs.

Section Binary.
Context {setting : Setting}.
Variable run : trace.
Hypothesis ok : valid run.

Definition estimated r phase c := exists j, said run (Estimate r phase c) j.

(** The first honest voter to back a ballot did not echo it. *)
Lemma accepted_estimated r phase c : accepted run r phase c -> estimated r phase c.
Proof.
have echoed : forall w j, said run w j -> w = Echo r phase c -> estimated r phase c.
  apply: (run_ind ok) => past w i sub IH _ + E; rewrite E; pick j => /orP[/sub | /IH]; by [exists j | apply].
by pick j => /orP[ | /echoed]; [exists j | apply].
Qed.

Lemma only_unique r phase c d : only run r phase c -> only run r phase d -> c = d.
Proof. by move=> /andP[_ C] /andP[_ /(quorums_meet C)[j [jc jd]]]; case: (one_word ok jc jd erefl). Qed.

(** So the second exchange holds at most one bit. *)
Lemma second_estimate r b i : said run (Estimate r Two (Bit b)) i -> only run r One (Bit b).
Proof.
move/(why ok)=> allowed.
suff [j /(why ok)] : exists j, said run (Conf r (Bit b)) j by [].
by case: r allowed => [|r] /orP[ | /andP[_]]; by [pick j; exists j | exists i].
Qed.

Lemma second_bit r b : accepted run r Two (Bit b) -> only run r One (Bit b).
Proof. by case/accepted_estimated=> i /second_estimate. Qed.

Lemma second_both r b : accepted run r Two Both -> accepted run r One (Bit b).
Proof. by case/accepted_estimated=> i /(why ok); case: r => [|r] /andP[]; case: b. Qed.

Lemma second_estimated r b : accepted run r Two (Bit b) -> estimated r One (Bit b).
Proof. by case/second_bit/andP=> /accepted_estimated. Qed.

(** No round brings back a bit that no honest voter began the last with. *)
Lemma estimated_before r r' b : r <= r' -> estimated r' One (Bit b) -> estimated r One (Bit b).
Proof.
move/subnK<-; elim: (r' - r) => // m IH [i /(why ok)] /orP[/second_estimated/IH // | /andP[+ _]].
by move/(second_both b)/accepted_estimated/IH.
Qed.

(** After a decision, every honest voter keeps the bit. *)
Lemma locked r b c : only run r Two (Bit b) -> accepted run r Two (Bit c) -> b = c.
Proof. by case/andP=> /second_bit B _ /second_bit/(only_unique B)[]. Qed.

Lemma rounds_agree r r' b c : r <= r' -> only run r Two (Bit b) -> only run r' Two (Bit c) -> b = c.
Proof.
rewrite leq_eqVlt => /predU1P[<- | later] B /andP[C _]; first exact: locked C.
case: (estimated_before later (second_estimated C)) => i /(why ok)/orP[ | /(only_unique B)] //.
exact: locked.
Qed.

Lemma agreedP i b : agreed run i b -> heard n (said run (Estimate 0 One (Bit b))) \/ exists r, only run r Two (Bit b).
Proof. by case/orP=> [ | /saysP[[] // r [] // c _]]; [left | right; exists r]. Qed.

(** The bit was an honest voter's input. *)
Theorem binary_validity i b : agreed run i b -> estimated 0 One (Bit b).
Proof.
case/agreedP=> [ | [r /andP[/second_estimated + _]]]; last exact: estimated_before.
by pick j; exists j.
Qed.

(** All honest voters get the same bit. *)
Theorem binary_agreement i j b c : agreed run i b -> agreed run j c -> b = c.
Proof.
have shortcut x y l : heard n (said run (Estimate 0 One (Bit x))) -> agreed run l y -> x = y.
  by move=> /heard_all all_alike /binary_validity[m my]; case: (one_word ok (all_alike _ (speaker ok my)) my erefl).
move=> B C; case/agreedP: (B) => [/shortcut/(_ C) // | [r B']].
case/agreedP: C => [/shortcut/(_ B) // | [r' C']].
by case/orP: (leq_total r r') => /rounds_agree; [apply | move/(_ _ _ C' B')].
Qed.

End Binary.
