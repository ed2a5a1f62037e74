(** Quick agreement: a few rules in front of OciorACOOL, which decide at once when the voters agree.

    An instance has two runs: [quick] has the words of these rules, and [run] those of the OciorACOOL behind them.

    The simulator checks the same conditions, in protocol/src/sim/check/rules/quick.rs: change both together. *)

From Acool Require Export Termination.

Variant quick_word :=
  | Propose (v : value)
  | Vote (v : value)
  | Lock (v : value)
  | Back (v : value)
  | Split
  | Enter (v : value) (* gives OciorACOOL its input *)
  | Relay (s : nat) (* passed on in catch-up, before the voter has decided *)
  | Conclude (outcome : option value).

Definition compare_quick_word : comparable quick_word.
Proof. by rewrite /comparable /decidable; decide equality; apply: eq_comparable. Defined.
Canonical quick_word_eqType := EqType quick_word (comparableMixin compare_quick_word).

Notation quick_trace := (seq (member * quick_word)).

(** * The rules and the duties *)

Section Rules.
Context {setting : Setting}.

(** The values that begin with `LOCKABLE`. For any other, a voter sends Back in place of Lock. *)
Variable lockable : pred value.

(** Whether a voter's journal may hold an input to OciorACOOL that skipped these rules. `Instance::open_quick` makes
    that input its Vote. *)
Variable skipping : bool.
Variable run : trace.

Section Past.
Variable past : quick_trace.

Definition sent w j := (j, w) \in past.
Definition sends (P : pred quick_word) j := has (fun e => (e.1 == j) && P e.2) past.
Definition voted (P : pred value) := sends (fun w => if w is Vote v then P v else false).
Definition locked_on (P : pred value) := sends (fun w => if w is Lock v then P v else false).
Definition entered := sends (fun w => if w is Enter _ then true else false).
Definition concluded (P : pred value) := sends (fun w => if w is Conclude (Some v) then P v else false).
Definition has_concluded := sends (fun w => if w is Conclude _ then true else false).
Definition backed v j := sent (Back v) j || sent (Lock v) j.

(** `QuickAgreement::decision`. *)
Definition quick_decision v := heard n (sent (Vote v)) || heard (n - t) (sent (Lock v)).

Definition quick_rule i w : Prop :=
  match w with
  (* `Value::encode`: a value is lockable only once the log has a time, and no journal of format 1 gets that far. *)
  | Propose v => ~~ (skipping && lockable v)
  (* `QuickAgreement::vote`. *)
  | Vote v => sent (Propose v) i || heard (t + 1) (sent (Vote v))
  (* `QuickAgreement::lock`. *)
  | Lock v => lockable v && heard (n - t) (sent (Vote v))
  (* `QuickAgreement::back`. That some other Vote has come only saves a message. *)
  | Back v => heard (t + 1) (sent (Vote v))
  (* `QuickAgreement::split`. *)
  | Split => forall v, heard (t + 1) (voted (predC1 v))
  (* `QuickAgreement::entry`. *)
  | Enter v => heard (n - t) (backed v) || (heard (n - t) (sent Split) || skipping) && sent (Vote v) i
  (* `Multicast::advance` and `Lifecycle::on_done`, as for any instance. *)
  | Relay s => heard (t + 1) (concluded (has_symbol i s))
  | Conclude outcome =>
      [|| said run (Decide outcome) i, heard (t + 1) (sent (Conclude outcome))
        | if outcome is Some v then
            quick_decision v
            || heard (k + t) (fun j => sent (Relay (symbol v j)) j || concluded (has_symbol j (symbol v j)) j)
          else false]
  end.

(** `Lifecycle::enter_stages`: a voter that has decided leaves OciorACOOL alone until another begins it. *)
Definition is_needed i := ~~ has_concluded i || has entered honest.

(** What a voter must have done once the honest voters' words have arrived: `QuickAgreement::advance`. *)
Record quick_duties i : Prop := {
  votes_proposal v : sent (Propose v) i -> voted predT i;
  joins v : among (t + 1) (sent (Vote v)) -> voted predT i;
  locks v :
    among (n - t) (sent (Vote v)) -> ~~ sent Split i -> (forall u, backed u i -> u = v) ->
    sent (if lockable v then Lock v else Back v) i;
  backs_value v :
    among (t + 1) (sent (Vote v)) -> has (voted (predC1 v)) honest -> ~~ locked_on (predC1 v) i -> backed v i;
  splits : (forall v, among (t + 1) (voted (predC1 v))) -> ~~ locked_on predT i -> sent Split i;
  enters_backed v : among (n - t) (backed v) -> is_needed i -> entered i;
  enters_split : among (n - t) (sent Split) -> voted predT i -> is_needed i -> entered i;
}.

(** Once t + 1 honest voters have decided, a voter need only catch up with them. Until then each does all its duties,
    even if it has decided, and takes what OciorACOOL decides. *)
Definition quick_at_rest :=
  (forall i a, i \in honest -> among (t + 1) (sent (Conclude a)) -> has_concluded i) /\
  (among (t + 1) has_concluded \/
   [/\ {in honest, forall i, quick_duties i}, {in honest, forall i, has_decided run i -> has_concluded i}
     & at_rest run]).

End Past.

(** One voter never sends both of these, in either order. It may back several values. *)
Definition excludes a b :=
  match a, b with
  | Vote u, Vote v | Lock u, Lock v | Lock u, Back v => u != v
  | Lock _, Split => true
  | _, _ => false
  end.

Definition may_speak i w := if w is Conclude _ then true else i \in honest.

Fixpoint quick_valid (quick : quick_trace) : Prop :=
  if quick is (i, w) :: past then
    [/\ may_speak i w, ~~ sends past (fun u => excludes u w || excludes w u) i, quick_rule past i w & quick_valid past]
  else True.

End Rules.

(** * What they promise *)

Section Quick.
Context {setting : Setting}.
Variables (lockable : pred value) (skipping : bool) (run : trace).

Lemma sendsP quick (P : pred quick_word) j : reflect (exists2 w, sent quick w j & P w) (sends quick P j).
Proof.
apply: (iffP hasP) => [[[i w] iw /andP[/eqP<- Pw]] | [w jw Pw]]; first by exists w.
by exists (j, w); rewrite //= eqxx.
Qed.

Lemma votedP quick (P : pred value) j : reflect (exists2 v, sent quick (Vote v) j & P v) (voted quick P j).
Proof. by apply: (iffP (sendsP _ _ _)) => [[[] // v] | [v]]; [exists v | exists (Vote v)]. Qed.

Lemma quick_ind quick (P : quick_word -> member -> Prop) : quick_valid lockable skipping run quick ->
  (forall past w i, {subset past <= quick} -> (forall u j, sent past u j -> P u j) ->
     quick_rule lockable skipping run past i w -> P w i) ->
  forall w i, sent quick w i -> P w i.
Proof.
move=> ok step; have : {subset quick <= quick} by [].
elim: {1 2 4}quick ok => [|[i w] past IH] //= [_ _ allowed ok] sub.
have sub' : {subset past <= quick} by move=> e old; apply: sub; rewrite inE old orbT.
move=> u j /predU1P[[-> ->] | ]; last exact: IH.
by apply: (step past) => //; apply: IH.
Qed.

Lemma quick_speaker quick w i : quick_valid lockable skipping run quick -> sent quick w i -> may_speak i w.
Proof. by elim: quick => [|[j u] past IH] //= [voice _ _ /IH ok] /predU1P[[-> ->] | /ok]. Qed.

Lemma never_both quick a b i : quick_valid lockable skipping run quick -> sent quick a i -> sent quick b i -> ~~ excludes a b.
Proof.
elim: quick => [|[j w] past IH] //= [_ fresh _ /IH ok].
case/predU1P=> [[ij ->] | ia] /predU1P[[ij' ->] | ib]; last exact: ok.
- by case: (w) => //= v; rewrite eqxx.
- by apply: contra fresh => ab; apply/sendsP; exists b; rewrite -?ij // ab orbT.
- by apply: contra fresh => ab; apply/sendsP; exists a; rewrite -?ij' // ab.
Qed.

Variable quick : quick_trace.
Hypothesis ok : quick_valid lockable skipping run quick.

Lemma one_vote u v i : sent quick (Vote u) i -> sent quick (Vote v) i -> u = v.
Proof. by move=> iu /(never_both ok iu)/negPn/eqP. Qed.

(** What each word shows about the whole run. *)
Definition shows w i : Prop :=
  match w with
  | Propose v => ~~ (skipping && lockable v)
  | Vote v => exists j, sent quick (Propose v) j
  | Lock v => lockable v /\ heard (n - t) (sent quick (Vote v))
  | Back v => exists j, sent quick (Vote v) j
  | Split => forall v, exists2 u, exists j, sent quick (Vote u) j & u != v
  | Enter v =>
      heard (n - t) (backed quick v) \/ (heard (n - t) (sent quick Split) \/ skipping) /\ sent quick (Vote v) i
  | _ => True
  end.

Lemma shown w i : sent quick w i -> shows w i.
Proof.
move: w i; apply: (quick_ind ok) => past w i sub IH.
have grows m u : heard m (sent past u) -> heard m (sent quick u) by apply: heard_weaken => j _ /sub.
case: w => //= [v | v | v | differ v | v].
- by case/orP=> [/sub | ]; [exists i | pick j => /IH].
- by case/andP=> ? /grows.
- by pick j => /sub; exists j.
- by move: (differ v); pick j => /votedP[u /sub ju]; exists u => //; exists j.
case/orP=> [many | /andP[/orP exit /sub iv]]; [left | right].
  by apply: heard_weaken many => j _ /orP[] /sub jv; apply/orP; [left | right].
by split=> //; case: exit => [/grows | ]; [left | right].
Qed.

Lemma backed_voted v i : backed quick v i -> exists j, sent quick (Vote v) j.
Proof. by case/orP=> /shown // [_]; pick j; exists j. Qed.

Lemma entered_voted v i : sent quick (Enter v) i -> exists j, sent quick (Vote v) j.
Proof. by case/shown=> [ | [_]]; [pick j => /backed_voted | exists i]. Qed.

Lemma decision_voted v : quick_decision quick v -> heard (n - t) (sent quick (Vote v)).
Proof. by case/orP; [apply/leq_trans/leq_subr | pick j => /shown[]]. Qed.

Lemma quick_decisions_agree u v : quick_decision quick u -> quick_decision quick v -> u = v.
Proof. by move=> /decision_voted U /decision_voted/(quorums_meet U)[j [ju /(one_vote ju)]]. Qed.

(** If a value is decided here, it is every honest input to OciorACOOL. *)
Lemma decision_binds u v i : quick_decision quick v -> sent quick (Enter u) i -> u = v.
Proof.
case/orP=> [/heard_all all_voted /entered_voted[j ju] | many_locks].
  exact: (one_vote ju (all_voted _ (quick_speaker ok ju))).
case/shown=> [many | [[many | skips] _]].
- by case: (quorums_meet many_locks many) => j [jv /orP[] /(never_both ok jv)/negPn/eqP].
- by case: (quorums_meet many_locks many) => j [jv /(never_both ok jv)].
- move: many_locks; pick j => /shown[may_lock]; pick l => /shown[m /shown].
  by rewrite /= skips may_lock.
Qed.

(** ** An exit is always reached *)

Section Exit.
Hypothesis duty : {in honest, forall i, quick_duties lockable quick i}.

Lemma all_back v :
  {in honest, forall i, voted quick predT i} -> among (t + 1) (sent quick (Vote v)) ->
  {in honest, forall i, backed quick v i}.
Proof.
move=> all_voted many i hi; case: (boolP (has (voted quick (predC1 v)) honest)) => [other | /hasPn alike].
  apply: (backs_value (duty hi) many other); apply/sendsP => -[[] // u /shown[_ /quorum_meets/(_ many)[j [ju jv]]]].
  by rewrite /= (one_vote ju jv) eqxx.
have same u j : sent quick (Vote u) j -> u = v.
  by move=> ju; apply: contraNeq (alike _ (quick_speaker ok ju)) => uv; apply/votedP; exists u.
have : sent quick (if lockable v then Lock v else Back v) i; last by rewrite /backed; case: ifP => _ ->; rewrite ?orbT.
apply: (locks (duty hi)) => [ | | u /backed_voted[j /same] //].
  by apply: among_all => // j /all_voted/votedP[u ju _]; rewrite -(same _ _ ju).
by apply/negP => /shown/(_ v)[u [j /same->]]; rewrite eqxx.
Qed.

Lemma all_split :
  {in honest, forall i, voted quick predT i} -> (forall v, ~~ among (t + 1) (sent quick (Vote v))) ->
  {in honest, forall i, sent quick Split i}.
Proof.
move=> all_voted few i hi; apply: (splits (duty hi)) => [v | ].
  case: (among_or_quorum (sent quick (Vote v))) => [ | /heard_among rest]; first by rewrite (negbTE (few v)).
  apply: among_weaken (rest _ _) => [j /all_voted/votedP[u ju _] /= other | ]; last by clear; bounds.
  by apply/votedP; exists u => //; apply: contraNneq other => <-.
by apply/sendsP => -[[] // v /shown[_ /heard_among many] _]; case/negP: (few v); apply: many; clear; bounds.
Qed.

Lemma all_enter :
  {in honest, forall i, voted quick predT i} -> {in honest, forall i, is_needed quick i -> entered quick i}.
Proof.
move=> all_voted i hi needed.
pose (popular w := if w is Vote v then among (t + 1) (sent quick (Vote v)) else false).
case: (boolP (has (popular \o snd) quick)) => [/hasP[[j [] // v] _ many] | /hasPn few].
  exact: (enters_backed (duty hi) (among_all (leqnn _) (all_back all_voted many)) needed).
apply: (enters_split (duty hi) (among_all (leqnn _) (all_split all_voted _)) (all_voted _ hi) needed) => v.
by apply/negP => many; case: (among_one many (leq_addl _ _)) => j _ /few/negP.
Qed.

(** If all have proposed, or one could decide here, then every honest voter decides or all give OciorACOOL an input. *)
Theorem quick_exit :
  {in honest, forall i, exists v, sent quick (Propose v) i} \/ (exists v, quick_decision quick v) ->
  {in honest, forall i, has_concluded quick i} \/ {in honest, forall i, entered quick i}.
Proof.
move=> cause; have /all_enter enters : {in honest, forall i, voted quick predT i}.
  move=> i hi; case: cause => [/(_ _ hi)[v] | [v /decision_voted/heard_among many]].
    exact: (votes_proposal (duty hi)).
  by apply: (joins (duty hi) (many _ _)); clear; bounds.
case: (boolP (all (has_concluded quick) honest)) => [/allP | /allPn[j hj open]]; [by left | right => i hi].
by apply: (enters _ hi); apply/orP; right; apply/hasP; exists j => //; apply: (enters _ hj); rewrite /is_needed open.
Qed.

End Exit.

(** ** With OciorACOOL behind it *)

Hypothesis agreeing : protocol = Agreement.
Hypothesis run_ok : valid run.
Hypothesis inputs : forall i v, said run (Input One v) i = sent quick (Enter v) i.

Let of_values : protocol <> Binary. Proof. by rewrite agreeing. Qed.

(** The two ways in which an outcome first comes about. *)
Definition reached a := (exists2 v, a = Some v & quick_decision quick v) \/ exists i, said run (Decide a) i.

Lemma reached_unique a b : reached a -> reached b -> a = b.
Proof.
have binds v c i : quick_decision quick v -> said run (Decide c) i -> c = Some v.
  by move=> V; apply: (validity run_ok of_values) => u j; rewrite inputs; apply: decision_binds.
case=> [[u -> U] | [i ia]] [[v -> V] | [j jb]].
- by rewrite (quick_decisions_agree U V).
- by rewrite (binds _ _ _ U jb).
- exact: binds ia.
- exact: (agreement run_ok of_values ia jb).
Qed.

Definition of_reached w i :=
  match w with
  | Conclude a => reached a
  | Relay s => exists2 v, reached (Some v) & has_symbol i s v
  | _ => True
  end.

Lemma only_reached w i : sent quick w i -> of_reached w i.
Proof.
move: w i; apply: (quick_ind ok) => past w i sub IH.
have from_concluded P j : concluded past P j -> exists2 v, reached (Some v) & P v.
  by case/sendsP=> -[] // [v | ] // /IH; exists v.
case: w => //= [s | a]; first by pick j => /from_concluded.
case/or3P=> [ia | | ]; [by right; exists i | by pick j => /IH | case: a => // v /orP[V | symbols]].
  by left; exists v => //; apply/orP; case/orP: V => V; [left | right]; apply: heard_weaken V => j _ /sub.
have source j s : sent past (Relay s) j || concluded past (has_symbol j s) j -> of_reached (Relay s) j.
  by case/orP=> [/IH | /from_concluded].
have [u U] : exists u, reached (Some u) by move: symbols; pick j => /source[u]; exists u.
have <- // : u = v; apply: (heard_symbols code); apply: heard_weaken symbols => j _.
by case/source=> x /(reached_unique U)[<-].
Qed.

(** All honest members decide alike, here, in OciorACOOL or by catching up. *)
Theorem quick_agreement i j a b : sent quick (Conclude a) i -> sent quick (Conclude b) j -> a = b.
Proof. by move=> /only_reached A /only_reached; apply: reached_unique. Qed.

(** A decided value is an honest voter's proposal. *)
Theorem quick_honest_origin i v :
  sent quick (Conclude (Some v)) i -> exists2 j, j \in honest & sent quick (Propose v) j.
Proof.
move/only_reached=> V; have [j /shown[l lv]] : exists j, sent quick (Vote v) j.
  case: V => [[_ [<-] /decision_voted] | [l /(honest_origin run_ok of_values)[j _]]]; first by pick j; exists j.
  by rewrite inputs => /entered_voted.
by exists l => //; apply: (quick_speaker ok lv).
Qed.

(** If no honest voter proposes anything but v, nothing else is decided. *)
Theorem quick_validity v i a :
  (forall u j, sent quick (Propose u) j -> u = v) -> sent quick (Conclude a) i -> a = Some v.
Proof.
move=> same; case: a => [u /quick_honest_origin[j _ /same->] // | /only_reached[[] // | [j]]].
by apply: (validity run_ok of_values) => u l; rewrite inputs => /entered_voted[m /shown[x /same]].
Qed.

(** If every honest voter has proposed and no rule is left to fire, here or behind, every honest voter has decided. *)
Theorem quick_termination :
  {in honest, forall i, exists v, sent quick (Propose v) i} -> quick_at_rest lockable run quick ->
  {in honest, forall i, has_concluded quick i}.
Proof.
move=> proposals [catch_up [many | [duty behind rest]]] i hi.
  have [l _ /sendsP[[] // a la _]] := among_one many (leq_addl _ _); apply: (catch_up _ a hi).
  by apply: among_weaken many => j _ /sendsP[[] // b jb _]; rewrite (quick_agreement la jb).
case: (quick_exit duty (or_introl proposals)) => [/(_ _ hi) // | all_entered].
apply: (behind _ hi); move: i hi; apply/all_honestP/(termination run_ok _ _ rest); last by rewrite agreeing.
apply/all_honestP => i /all_entered/sendsP[[] // v iv _].
by rewrite /has_proposed agreeing; apply/holdsP; exists v; rewrite ?inputs.
Qed.

End Quick.
