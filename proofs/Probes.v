(** A fact about codes, on which no rule rests: one symbol from each voter can show that two values are equal. *)

From Acool Require Import Setting.

Section Probes.
Context {setting : Setting}.

(** A second code, of any dimension, and the one symbol that each honest voter sends to all. *)
Variables (K : nat) (encode : value -> member -> nat) (probe : member -> nat).
Hypothesis probe_code : is_code n K encode.

(** A set of voters whose probes fit v. The faulty ones can be in it whatever v is. *)
Definition match_set v (M : pred member) := {in honest, forall j, M j -> probe j = encode v j}.

Theorem probes_equal u v M N :
  match_set u M -> match_set v N -> K + t <= count (predI M N) (iota 0 n) -> u = v.
Proof.
move=> fit_u fit_v common; apply: (heard_symbols probe_code).
apply: (@heard_weaken _ _ (predI M N)) => [j hj /andP[/(fit_u _ hj)<- /(fit_v _ hj)<-] // | ].
apply: leq_trans common _; rewrite count_filter -count_predUI; apply: leq_trans (leq_addr _ _).
by apply: sub_count => j /= ->; case: faulty.
Qed.

End Probes.
