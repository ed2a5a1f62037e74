(** BRBA, HMDM and catch-up, and from all parts the safety of a whole instance. *)

From Acool Require Export Unique Binary.

Section Agreement.
Context {setting : Setting}.
Variable run : trace.
Hypothesis ok : valid run.

(** * The bit *)

Definition chosen b := exists i, settled run i b.

Lemma chosen_unique b c : chosen b -> chosen c -> b = c.
Proof.
case=> i + [j]; rewrite /settled; case: protocol; try exact: binary_agreement.
by move=> B /(quorums_meet B)[l [lb lc]]; case: (one_word ok lb lc erefl).
Qed.

(** BRBA and DONE only pass on a bit that some honest voter had from elsewhere. *)
Lemma ready_chosen b i : said run (Ready b) i -> chosen b.
Proof.
move/(run_ind (P := fun w _ => w = Ready b -> chosen b) ok); apply=> // past w j sub IH _ + E.
by rewrite E => /orP[/(settled_grows sub) | ]; [exists j | pick l => /IH; apply].
Qed.

Lemma confirmed_chosen past b : {subset past <= run} -> confirmed past b -> chosen b.
Proof. by move=> sub; pick j => /sub/ready_chosen. Qed.

Lemma bit_chosen b i : said run (DecideBit b) i -> chosen b.
Proof.
move/(run_ind (P := fun w _ => w = DecideBit b -> chosen b) ok); apply=> // past w j sub IH _ + E.
by rewrite E => /or3P[/(settled_grows sub) | /(confirmed_chosen sub) // | ]; [exists j | pick l => /IH; apply].
Qed.

Lemma no_value_chosen i : said run (Decide None) i -> chosen false.
Proof.
move/(run_ind (P := fun w _ => w = Decide None -> chosen false) ok); apply=> // past w j sub IH _ + E.
by rewrite E => /orP[/(confirmed_chosen sub) // | ]; pick l => /IH; apply.
Qed.

(** A binary agreement has one outcome. *)
Theorem bits_agree i j b c : said run (DecideBit b) i -> said run (DecideBit c) j -> b = c.
Proof. by move=> /bit_chosen B /bit_chosen; apply: chosen_unique. Qed.

(** It was an honest voter's input. Every beginning of a run is valid too, so that input came before any decision. *)
Theorem bit_was_proposed i b : protocol = Binary -> said run (DecideBit b) i -> estimated run 0 One (Bit b).
Proof. by move=> binary /bit_chosen[j]; rewrite /settled binary; apply: binary_validity. Qed.

(** * The value *)

Hypothesis of_values : protocol <> Binary.

Definition proposed v := exists j, said run (Input One v) j.
Definition held v := exists2 j, passed run last_pass Two j & said run (Input last_pass v) j.

Lemma held_unique u v : held u -> held v -> u = v.
Proof. by case=> i two iu [j]; apply: unique_agreement two iu. Qed.

Lemma senderP past P j : {subset past <= run} -> sender past P j -> exists2 v, held v & P v.
Proof. by move=> sub /andP[/sub two /holdsP[v /sub jv Pv]]; exists v => //; exists j. Qed.

(** A bit of 1 means that an honest voter passed the last unique agreement with its own proposal. *)
Lemma one_held : chosen true -> exists2 v, held v & proposed v.
Proof.
case=> i; rewrite /settled /held /last_pass; case E: protocol => //.
  case/(binary_validity ok)=> j /(why ok); rewrite /= E => /andP[_].
  by pick l => /(why ok)/andP[two /holdsP[v second first]]; exists v; exists l.
by pick j => two; case/(why ok)/andP: (two) => _ /holdsP[v jv _]; exists v; exists j.
Qed.

Lemma unanimous_not_zero v : unanimous run One v -> ~ chosen false.
Proof.
move=> same [i]; have first := nobody_fails ok same; have second := nobody_fails ok (unanimous_recovery ok same).
rewrite /settled; case E: protocol => //; last by pick j => /first.
case/(binary_validity ok)=> j /(why ok); rewrite /= E.
by case/or3P=> [/first // | | ]; pick l; [move/first | move/second].
Qed.

Lemma unanimous_held u v : unanimous run One v -> held u -> u = v.
Proof. by move=> same [j _]; case: last_pass; [apply: same | apply: unanimous_recovery]. Qed.

(** The two ways in which a value wins. *)
Definition wins v := proposed v /\ (unanimous run One v \/ chosen true /\ held v).

Lemma one_wins : chosen true -> exists v, wins v.
Proof. by move=> one; case: (one_held one) => v; exists v; split; last right. Qed.

Lemma held_wins u v : wins v -> held u -> u = v.
Proof. by case=> _ [/unanimous_held | [_ V] /held_unique]; apply. Qed.

Lemma wins_unique u v : wins u -> wins v -> u = v.
Proof. by case=> [[j ju] [same | [_ U]]] V; [case: V => [[l /same]] | apply: held_wins]. Qed.

Lemma wins_not_zero v : wins v -> ~ chosen false.
Proof. by case=> _ [/unanimous_not_zero // | [one _] /(chosen_unique one)]. Qed.

Lemma correct_symbol v s i : wins v -> said run (Correct s) i -> has_symbol i s v.
Proof. by move=> V /(why ok); pick j => /(senderP (fun=> id))[u /(held_wins V)->]. Qed.

(** What is decided, or passed on in catch-up, is of the value that wins. *)
Definition of_winner w i :=
  match w with
  | Decide (Some v) => wins v
  | Share s => exists2 v, wins v & has_symbol i s v
  | _ => True
  end.

Lemma only_the_winner w i : said run w i -> of_winner w i.
Proof.
move: w i; apply: (run_ind ok) => past w i sub IH _.
have from_decided P j : decided past P j -> exists2 v, wins v & P v by case/decidedP=> v /IH; exists v.
have begun : started past -> exists v, wins v.
  by case/hasP=> j _ /orP[/sub/ready_chosen/one_wins // | /from_decided[v]]; exists v.
case: w => // [s | [v | //]]; first by pick j => /from_decided.
case/orP=> [wholes|]; first by move: wholes; pick j => /from_decided[u U /eqP<-].
case/or4P=> [/(early_grows sub) E | /andP[/(senderP sub)[u V /eqP<-] start] | /andP[/begun[u U] symbols] | symbols].
- by split; [exists i; case/andP: E | left; apply: early_unanimous E].
- suff [x X] : exists x, wins x by rewrite (held_wins X V).
  by case/orP: start => [/begun // | /(settled_grows sub) one]; apply: one_wins; exists i.
- suff <- : u = v by []; apply: (heard_symbols code); apply: heard_weaken symbols => j _.
  by case/orP=> [/sub/(correct_symbol U) | /(senderP sub)[x /(held_wins U)->]].
have winner j s : said past (Share s) j || decided past (has_symbol j s) j -> exists2 u, wins u & has_symbol j s u.
  by case/orP=> [/IH | /from_decided].
have [u U] : exists u, wins u by move: symbols; pick j => /winner[u]; exists u.
suff <- : u = v by []; apply: (heard_symbols code); apply: heard_weaken symbols => j _.
by case/winner=> x /(wins_unique U)<-.
Qed.

(** All honest members decide alike. *)
Theorem agreement i j a b : said run (Decide a) i -> said run (Decide b) j -> a = b.
Proof.
case: a b => [u|] [v|] //.
- by move=> /only_the_winner U /only_the_winner/(wins_unique U)->.
- by move=> /only_the_winner/wins_not_zero U /no_value_chosen.
- by move=> /no_value_chosen zero /only_the_winner/wins_not_zero.
Qed.

(** A decided value is an honest voter's proposal. *)
Theorem honest_origin i v : said run (Decide (Some v)) i -> exists2 j, j \in honest & said run (Input One v) j.
Proof. by case/only_the_winner=> [[j jv] _]; exists j => //; apply: (speaker ok jv). Qed.

(** If no honest voter proposes anything but v, nothing else is decided. *)
Theorem validity v i a : unanimous run One v -> said run (Decide a) i -> a = Some v.
Proof.
move=> same; case: a => [u /honest_origin[j _ /same->] // | /no_value_chosen].
by move/(unanimous_not_zero same).
Qed.

End Agreement.
