(** No run comes to rest before every honest voter has decided. *)

From Acool Require Import Links.
From Acool Require Export Agreement Duties.

Section Termination.
Context {setting : Setting}.
Variable run : trace.
Hypothesis ok : valid run.

Lemma input_value p v j : said run (Input p v) j -> v \in values run.
Proof. by move=> jv; rewrite mem_pmap; apply/mapP; exists (j, Input p v). Qed.

Lemma holds_input p v (P : pred value) j : said run (Input p v) j -> holds run p P j = P v.
Proof. by move=> jv; apply/holdsP/idP => [[u /(one_input ok jv)->] | ]; last exists v. Qed.

(** * Equal inputs pass a unique agreement *)

Lemma all_pass p v :
  {in honest, forall i, compares run p i} -> {in honest, forall i, said run (Input p v) i} ->
  {in honest, forall i, passed run p Two i}.
Proof.
move=> duty equal.
have same : unanimous run p v by move=> u j ju; apply: (one_input ok ju (equal _ (speaker ok ju))).
have pass phase i : indicated run p phase i -> passed run p phase i by case/orP=> // /(nobody_fails ok same).
have links i : {in honest, forall j, linked run p i v j}.
  by move=> j /equal jv; rewrite /linked (holds_input _ jv) /fits !eqxx.
have one : {in honest, forall i, passed run p One i}.
  move=> i hi; case/andP: (duty _ hi) => /implyP due _; apply/pass/due.
  by rewrite (holds_input _ (equal _ hi)) among_all.
move=> i hi; case/andP: (duty _ hi) => _ /implyP due; apply/pass/due.
by rewrite one // (holds_input _ (equal _ hi)) among_all // => j hj; rewrite links ?one.
Qed.

(** * Every voter gets an input for the binary agreement *)

Section Votes.
Hypothesis proposals : {in honest, forall i, holds run One predT i}.
Hypothesis duty : {in honest, forall i, prepares run i}.

Lemma not_unlinked i j v :
  j \in honest -> said run (Input One v) i -> ~~ unlinked run One i j -> link (input run One) i v j.
Proof.
move=> /proposals/holdsP[u ju _] iv; rewrite /unlinked (holds_input _ iv) (holds_input _ ju) negbK => fit.
by apply: (linked_link ok); rewrite /linked (holds_input _ ju).
Qed.

(** A voter that has not failed a phase has the links with which it would pass, if the faulty voters helped. *)
Lemma unfailed_one i v : said run (Input One v) i -> ~~ failed run One One i -> passes1 (input run One) v i.
Proof.
move=> iv unfailed; have hi : i \in honest := speaker ok iv.
case: (among_or_quorum (unlinked run One i)) => [many | links].
  case/andP: (duty hi) => /andP[/implyP + _] _; rewrite many orbT /indicated (negbTE unfailed) orbF.
  by move=> /(_ isT)/(passed_passes1 ok); apply.
by rewrite /passes1 hi /holder -inputE // iv; apply: heard_weaken links => j hj; apply: not_unlinked.
Qed.

Lemma unfailed_two i v : said run (Input One v) i -> ~~ failed run One Two i -> passes2 (input run One) v i.
Proof.
move=> iv unfailed; case two: (passed run One Two i); first exact: passed_passes2.
case/andP: (duty (speaker ok iv)) => /andP[_] + _.
rewrite /ends_phase_two /indicated two (negbTE unfailed) implybF => /norP[_ /norP[one few]].
rewrite /passes2 unfailed_one //; apply/orP; left.
case: (among_or_quorum (fun j => unlinked run One i j || failed run One One j)); first by rewrite (negbTE few).
apply: heard_weaken => j hj /norP[/(not_unlinked hj iv)-> /=]; case/holdsP: (proposals hj) => u ju _.
by move: (ju); rewrite inputE // /passed1 => /eqP->; apply: unfailed_one.
Qed.

(** Suppose that too few voters fail for a vote of 0. The others then hold one value, and all recover it. *)
Section Survivors.
Variable v : value.
Let survivor j := said run (Input One v) j && ~~ failed run One Two j.
Hypothesis survivors : heard (n - t) survivor.
Hypothesis others : {in honest, forall j, survivor j || failed run One Two j}.

Lemma survivors_value : v \in values run.
Proof. by move: survivors; pick j => /andP[/input_value]. Qed.

(** Any quorum has a survivor in it, so nobody stands for a symbol of another value. *)
Lemma right_symbol j : ~~ stands_for run (predC1 (symbol v j)) j.
Proof.
apply/norP; split; apply/negP.
  case/saysP=> -[] // s /(why ok)/andP[_ /(quorums_meet survivors)[l [/andP[lv /negbTE->]]]].
  by rewrite orbF (holds_input _ lv) /has_symbol /= eq_sym => ->.
case/andP=> /(why ok)/holdsP[u ju /(quorums_meet survivors)[l [/andP[lv _]]]].
by rewrite /linked (holds_input _ lv) (holds_input _ ju) /= eq_sym => /andP[->].
Qed.

Lemma all_stand : {in honest, forall i, stands_for run predT i}.
Proof.
move=> i /duty/and3P[_ /allP/(_ _ survivors_value)/implyP due _]; apply: due.
have backer j : survivor j -> holds run One (has_symbol i (symbol v i)) j.
  by case/andP=> jv _; rewrite (holds_input _ jv) /has_symbol.
apply/andP; split; last by apply: among_all => // j /others/orP[/backer | ]->; rewrite ?orbT.
by apply: among_weaken (heard_among survivors _) => [j _ /backer | ] //; clear; bounds.
Qed.

Lemma recovered_value u i : said run (Input Two u) i -> u = v.
Proof.
case/(why ok)/orP=> [/andP[two iu] | symbols].
  case/orP: (others (speaker ok iu)) => [/andP[/(one_input ok iu)] // | /(one_word ok two)/(_ erefl) //].
apply: (heard_symbols code); apply: heard_weaken symbols => j _ stands; apply: contraNT (right_symbol j) => other.
apply/orP; case/orP: stands => [new | /andP[-> /holdsP[x jx /eqP same]]]; [left | right].
  by apply/saysP; exists (NewSymbol (symbol u j)).
by rewrite (holds_input _ jx) /= same.
Qed.

Lemma all_recover : {in honest, forall i, said run (Input Two v) i}.
Proof.
move=> i /duty/and4P[_ _ /allP/(_ _ survivors_value)/implyP due _].
suff /holdsP[u iu _] : holds run Two predT i by rewrite -(recovered_value iu).
by apply: due; rewrite (among_all _ all_stand); [apply/all_honestP => j _; apply: right_symbol | clear; bounds].
Qed.

Lemma vote_for_one : among (n - t) (passed run Two Two) && among (t + 1) (said run Vouch).
Proof.
have pass : {in honest, forall i, passed run Two Two i} by apply: all_pass all_recover => i /duty/and5P[].
rewrite among_all //=; apply: among_weaken (heard_among survivors _) => [j hj /andP[jv _] | ]; last by clear; bounds.
case/and5P: (duty hj) => _ _ _ _ /andP[/implyP due _]; apply: due.
by rewrite pass // (holds_input _ (all_recover hj)).
Qed.

End Survivors.

(** Each honest voter has given the binary agreement an input, unless BRBA already has that agreement's bit. *)
Theorem all_vote : halted run \/ {in honest, forall i, began run 0 One i}.
Proof.
case stopped: (halted run); [by left | right] => i /duty/and5P[_ _ _ _ /andP[_]].
rewrite stopped => /implyP; apply; case: (among_or_quorum (failed run One Two)) => [-> // | unfailed].
have [l hl l_unfailed] : exists2 l, l \in honest & ~~ failed run One Two l.
  by apply: heard_one unfailed _; clear; bounds.
case/holdsP: (proposals hl) => v lv _.
have holder j : j \in honest -> ~~ failed run One Two j -> said run (Input One v) j.
  case/proposals/holdsP=> u ju _ /(unfailed_two ju)/passes2_unique.
  by move/(_ _ _ (unfailed_two lv l_unfailed))<-.
rewrite (@vote_for_one v) ?orbT //; first by apply: heard_weaken unfailed => j hj /= ju; rewrite holder.
by move=> j /holder; case: failed => [_ | ->]; rewrite ?orbT.
Qed.

End Votes.

(** * The binary agreement does not stop before it has a bit *)

Lemma some_ballot (P : pred ballot) : reflect (exists c, P c) (has P ballots).
Proof. by apply: (iffP hasP) => [[c _] | [c Pc]]; exists c => //; case: c {Pc} => [[]|]. Qed.

Lemma began_round r phase i : began run r phase i -> r \in rounds run.
Proof. by case/some_ballot=> c ic; rewrite mem_pmap; apply/mapP; exists (i, Estimate r phase c). Qed.

Section Round.
Variable r : nat.
Hypothesis duty : {in honest, forall i, plays run i r}.
Hypothesis all_began : {in honest, forall i, began run r One i}.

Let steps i (hi : i \in honest) := elimT and4P (implyP (duty hi) (all_began hi)).

Lemma exchange_duties phase i : i \in honest -> echoes run r phase i && sends_aux run r phase i.
Proof. by case/steps=> /and3P[]; case: phase. Qed.

Lemma backed_firm phase c : among (t + 1) (backs run r phase c) -> firm run r phase c.
Proof.
move=> many; apply: among_all => [ | i /(exchange_duties phase)/andP[/allP/(_ c) due _]]; first by clear; bounds.
by apply: (implyP (due _)) many; case: c {due} => [[]|].
Qed.

Lemma accepted_firm phase c : accepted run r phase c -> firm run r phase c.
Proof. by move/heard_among=> many; apply/backed_firm/many; clear; lia. Qed.

(** With only two ballots among the honest voters, t + 1 of them begin with the same one. *)
Lemma exchange_returns phase c d :
  {in honest, forall i, said run (Estimate r phase c) i || said run (Estimate r phase d) i} ->
  {in honest, forall i, returns run r phase i}.
Proof.
move=> two; have [x firm_x] : exists x, firm run r phase x.
  case: (among_or_quorum (backs run r phase c)) => [/backed_firm | /heard_among rest]; [by exists c | exists d].
  apply/backed_firm/among_weaken/rest; last by clear; bounds.
  by move=> j /two; rewrite /= /backs => /orP[]->.
have aux i : i \in honest -> sent_aux run r phase predT i.
  move=> hi; case/andP: (exchange_duties phase hi) => _ /implyP; apply.
  apply/andP; split; apply/some_ballot; last by exists x.
  by case/orP: (two _ hi); [exists c | exists d].
move=> i hi; rewrite /returns aux // among_all // => j /aux/some_ballot[y /andP[jy _]].
by apply/some_ballot; exists y; rewrite jy; apply/accepted_firm/(why ok jy).
Qed.

Lemma all_confirm : {in honest, forall i, sent_conf run r predT i}.
Proof.
move=> i hi; case: (steps hi) => _ /implyP due _ _; apply/due/(@exchange_returns _ (Bit false) (Bit true)) => // j.
by case/all_began/some_ballot=> -[[]-> | /(why ok)]; rewrite ?orbT //; case: (r).
Qed.

Lemma all_begin_second : {in honest, forall i, began run r Two i}.
Proof.
move=> i hi; case: (steps hi) => _ _ /implyP due _; apply: due.
rewrite all_confirm // among_all // => j /all_confirm/some_ballot[c /andP[jc _]].
apply/some_ballot; exists c; rewrite jc; case: c jc => [b|] /(why ok)/andP[/accepted_firm] //.
by move=> /= -> /accepted_firm.
Qed.

Lemma all_return : {in honest, forall i, returns run r Two i}.
Proof.
apply: (@exchange_returns _ Both (Bit (only run r One (Bit true)))) => i.
case/all_begin_second/some_ballot=> -[b|] ib; last by rewrite ib.
have <- : b = only run r One (Bit true); last by rewrite ib orbT.
by case: b ib => /(second_estimate ok) // zero; apply/esym/negP => /(only_unique ok zero).
Qed.

Lemma round_ends : {in honest, forall i, is_ready run i} \/ {in honest, forall i, began run r.+1 One i}.
Proof.
have ends i : i \in honest -> began run r.+1 One i || is_ready run i && ~~ has (began run r.+1 One) honest.
  by move=> hi; case: (steps hi) => _ _ _ /implyP; apply; apply: all_return.
case next: (has (began run r.+1 One) honest) ends => ends; [right | left] => i hi; move/ends: (hi).
  by rewrite andbF orbF.
by rewrite andbT (negbTE (hasPn (negbT next) _ hi)).
Qed.

End Round.

(** A run has a last round, and that round left no honest voter without the bit. *)
Theorem binary_termination :
  {in honest, forall i, all (plays run i) (rounds run)} -> {in honest, forall i, began run 0 One i} ->
  {in honest, forall i, is_ready run i}.
Proof.
move=> duty first; pose last := \max_(r <- rounds run) r.
enough (stage : forall r, {in honest, forall i, is_ready run i} \/ {in honest, forall i, began run r One i}).
  by case: (stage last.+1) => // beyond i /beyond/began_round/(@leq_bigmax_seq _ _ xpredT id)/(_ isT); rewrite ltnn.
elim=> [ | r [ | all_began]]; [by right | by left | apply: (round_ends _ all_began) => i hi].
exact: (allP (duty _ hi) _ (began_round (all_began _ hi))).
Qed.

(** * All decide once there is a bit *)

Lemma enough_passed : protocol <> Binary -> chosen run true -> among (t + 1) (passed run last_pass Two).
Proof.
move=> + [i]; rewrite /settled /last_pass; case E: protocol => // _; last by move/heard_among; apply; clear; bounds.
by case/(binary_validity ok)=> j /(why ok); rewrite /= E => /andP[/heard_among + _]; apply; clear; bounds.
Qed.

Lemma passed_holds p i : passed run p Two i -> exists v, said run (Input p v) i.
Proof. by case/(why ok)/andP=> _ /holdsP[v]; exists v. Qed.

Section Conclusion.
Hypothesis duty : {in honest, forall i, concludes run i}.

Lemma halted_ready : halted run -> {in honest, forall i, is_ready run i}.
Proof.
move=> + i /duty/and3P[_ /and3P[/implyP zero /implyP one _] _].
by case/orP=> /heard_among many; [apply: zero | apply: one]; apply: many; clear; lia.
Qed.

Lemma multicast_delivers :
  protocol <> Binary -> chosen run true -> has_bit run true -> {in honest, forall i, has_decided run i}.
Proof.
move=> of_values one bit; case: (one_held ok of_values one) => v V P; have wins_v : wins run v by split; last right.
have value : v \in values run by case: P => j /input_value.
have some i : i \in honest -> corrected run predT i.
  case/duty/and5P=> _ _ _ /allP/(_ _ value)/implyP due _; apply: due; rewrite bit.
  apply: among_weaken (enough_passed of_values one) => j _ two; case: (passed_holds two) => u ju.
  by rewrite /sender two (holds_input _ ju) /has_symbol (@held_unique _ _ ok u v) ?eqxx //; exists j.
move=> i hi; case/and5P: (duty hi) => _ _ _ _ /allP/(_ _ value)/implyP; apply.
rewrite bit some // among_all //; first by clear; bounds.
move=> j /some/orP[/saysP[[] // s js _] | /andP[two /holdsP[u ju _]]]; apply/orP; [left | right].
  by apply/saysP; exists (Correct s); rewrite //= eq_sym; apply: (correct_symbol ok wins_v js).
by rewrite /sender two (holds_input _ ju) (@held_unique _ _ ok u v) /= ?eqxx //; exists j.
Qed.

Theorem all_decide_after_bit : {in honest, forall i, is_ready run i} -> {in honest, forall i, has_decided run i}.
Proof.
move=> ready i hi.
have [b B] : exists b, chosen run b by case/orP: (ready _ hi) => /(ready_chosen ok); [exists false | exists true].
have bit : has_bit run b.
  apply: among_all => [ | j /ready/orP[] jb]; first by clear; bounds.
    by rewrite (chosen_unique ok B (ready_chosen ok jb)).
  by rewrite (chosen_unique ok B (ready_chosen ok jb)).
case/and4P: (duty hi) => _ _ /implyP due _; case: b B bit => B bit; last by apply: due; rewrite bit.
by case E: protocol due => due; [apply: multicast_delivers; rewrite ?E.. | apply: due; rewrite bit orbT].
Qed.

End Conclusion.

(** * All catch up with t + 1 honest voters that have decided *)

Section CatchingUp.
Hypothesis duty : {in honest, forall i, catches_up run i}.

Lemma value_spreads v :
  protocol <> Binary -> among (t + 1) (decided run (pred1 v)) -> {in honest, forall i, has_decided run i}.
Proof.
move=> of_values many; have [l _ /decidedP[x + /eqP xv]] := among_one many (leq_addl _ _); rewrite {x}xv => lv.
have value : v \in values run by rewrite mem_pmap; apply/mapP; exists (l, Decide (Some v)).
have winner := only_the_winner ok of_values; have alike := wins_unique ok (winner _ _ lv).
move=> i /duty/and3P[_ _ /allP/(_ _ value)/implyP]; apply; rewrite many; apply/all_honestP => j.
case/duty/and3P=> _ /allP/(_ _ value)/implyP/(_ many) + _.
case/orP=> [/saysP[[] // s js _] | /decidedP[u ju _]]; apply/orP; [left; apply/saysP | right; apply/decidedP].
  by exists (Share s); case: (winner _ _ js) => //= u /alike->; rewrite eq_sym.
by exists u; rewrite //= (alike _ (winner _ _ ju)).
Qed.

Theorem all_catch_up : is_over run -> {in honest, forall i, has_decided run i}.
Proof.
move=> many i hi; have [l _] := among_one many (leq_addl _ _); case/and3P: (duty hi) => /implyP due _ _.
have [binary | of_values] : protocol = Binary \/ protocol <> Binary by case: protocol; [right | right | left].
  rewrite {1}/has_decided binary => decision; apply: due; rewrite binary.
  have [b lb] : exists b, said run (DecideBit b) l by case/orP: decision; [exists false | exists true].
  apply/hasP; exists (DecideBit b); first by case: (b); rewrite !inE eqxx ?orbT.
  by apply: among_weaken many => j _; rewrite /has_decided binary => /orP[] jb; rewrite (bits_agree ok lb jb).
have outcome j : has_decided run j -> exists a, said run (Decide a) j.
  by rewrite /has_decided; case: protocol of_values => // _ /saysP[[] // a]; exists a.
case/outcome=> a la; have alike : among (t + 1) (said run (Decide a)).
  by apply: among_weaken many => j _ /outcome[b jb]; rewrite (agreement ok of_values la jb).
case: a {la} alike => [v | ] alike; last by apply: due; case: protocol of_values => //= _; rewrite alike.
by apply: (@value_spreads v) => //; apply: among_weaken alike => j _ jv; apply/decidedP; exists v => /=.
Qed.

End CatchingUp.

(** * The whole instance *)

(** If every honest voter has proposed and no rule is left to fire, every honest voter has decided. A reliable agreement
    promises this only for equal proposals. *)
Theorem termination :
  all_honest (has_proposed run) -> (protocol = Reliable -> exists v, unanimous run One v) -> at_rest run ->
  all_honest (has_decided run).
Proof.
move=> /all_honestP proposals equal /andP[/all_honestP/all_catch_up catch_up].
case/orP=> [/catch_up/all_honestP // | /all_honestP duty].
have concluding : {in honest, forall i, concludes run i} by move=> i /duty/andP[].
apply/all_honestP; apply: (all_decide_after_bit concluding).
case: (boolP (halted run)) => [ | /negbTE stopped]; first exact: (halted_ready concluding).
have playing : {in honest, forall i, all (plays run i) (rounds run)} by move=> i /concluding/andP[]; rewrite stopped.
move: proposals equal duty; rewrite /has_proposed /takes_part; case: protocol => proposals equal duty.
- have preparing : {in honest, forall i, prepares run i} by move=> i /duty/andP[].
  by case: (all_vote proposals preparing) => [ | /(binary_termination playing)]; rewrite ?stopped.
- have comparing : {in honest, forall i, compares run One i} by move=> i /duty/andP[/andP[]].
  case: (equal erefl) => v same i /duty/andP[/andP[_ /implyP due] _]; apply/due/among_all => //.
  by apply: (all_pass (v := v) comparing) => j /proposals/holdsP[u ju _]; rewrite -(same _ _ ju).
- exact: binary_termination.
Qed.

End Termination.
