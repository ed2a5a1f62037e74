(** A broadcast from an honest leader can only end in that leader's value.

    It has two runs: in [spread] the voters get a value from the leader, and [run] is the reliable agreement on that. *)

From Acool Require Export Agreement.

Variant spread_word :=
  | Pass (level : nat) (s : nat) (* INITIAL, or a probe *)
  | Take (v : value). (* gives the reliable agreement its input *)

Definition compare_spread_word : comparable spread_word.
Proof. by rewrite /comparable /decidable; decide equality; apply: eq_comparable. Defined.
Canonical spread_word_eqType := EqType spread_word (comparableMixin compare_spread_word).

(** The same voters and code, in another protocol. *)
Definition running {setting : Setting} kind := @Build_Setting kind n t k faulty symbol enough_voters safe_dimension few_faulty code.

(** A leader can disperse its value in the code of the symbols, or in that of either level of probes. *)
Class Codes {setting : Setting} := {
  dimension : nat -> nat;
  piece : nat -> value -> member -> nat;
  codes level : is_code n (dimension level) (piece level);
}.

Record broadcast := Broadcast {
  led : option value; (* what the leader gave, if it is honest and has; `Lifecycle::give` takes only one *)
  spread : seq (member * spread_word);
  reliable : trace;
}.

Section Broadcast.
Context {setting : Setting} {all_codes : Codes}.
Variables (leader : member) (cast : broadcast).

(** Links are authenticated, so what comes from an honest leader is of its value. *)
Definition from_leader (P : pred value) := (leader \notin honest) || oapp P false (led cast).

Definition spread_rule past i w :=
  match w with
  (* `Echoes::on_leader` and `Probing::on_leader`, or a probe of the voter's own input from `Probing::send`. *)
  | Pass level s =>
      from_leader (fun v => piece level v i == s)
      || has (fun e => if e is (j, Take v) then (j == i) && (piece level v i == s) else false) past
  (* The whole value, or `Echoes::on_initial` and `Probing::on_probe`. *)
  | Take v =>
      from_leader (pred1 v)
      || has (fun e => if e is (_, Pass level _) then
                heard (dimension level + t) (fun j => (j, Pass level (piece level v j)) \in past) else false) past
  end.

Fixpoint spread_valid (words : seq (member * spread_word)) :=
  if words is (i, w) :: past then spread_rule past i w && spread_valid past else true.

Definition broadcast_valid :=
  [&& spread_valid (spread cast), @valid (running Reliable) (reliable cast)
    & all (fun e => if e is (i, Input One v) then (i, Take v) \in spread cast else true) (reliable cast)].

Definition delivers i outcome := said (reliable cast) (Decide outcome) i.

Hypothesis ok : broadcast_valid.

(** Whatever the leader does, all honest members that get an outcome get the same. *)
Theorem broadcast_agreement i j a b : delivers i a -> delivers j b -> a = b.
Proof. by case/and3P: ok => _ run_ok _; apply: (agreement run_ok). Qed.

Hypothesis leads : leader \in honest.

Lemma only_the_leaders words i w : spread_valid words -> (i, w) \in words ->
  exists2 v, led cast = Some v & if w is Pass level s then piece level v i = s else w = Take v.
Proof.
have given P : from_leader P -> exists2 v, led cast = Some v & P v.
  by rewrite /from_leader leads; case: (led cast) => // v; exists v.
elim: words i w => [|[j u] past IH] //= i w /andP[allowed /IH {}IH] /predU1P[[-> ->] | /IH //].
case: u allowed => [level s | v] /orP[/given[x X /eqP<-] | /hasP[[l []] //]]; try by exists x.
  by move=> v /IH[x X [->]] /andP[_ /eqP<-]; exists x.
move=> level s /IH[x X _] symbols; exists x => //; congr Take; apply: (heard_symbols (codes level)).
by apply: heard_weaken symbols => m _ /IH[y]; rewrite X => -[<-] ->.
Qed.

(** If the leader is honest, a value that is delivered is the one that it gave. *)
Theorem broadcast_origin i v : delivers i (Some v) -> led cast = Some v.
Proof.
case/and3P: ok => spread_ok run_ok /allP inputs /(honest_origin run_ok)[// | j _ /inputs].
by case/(only_the_leaders spread_ok)=> x -> [->].
Qed.

End Broadcast.
