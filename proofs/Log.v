(** The log of one era: honest members' logs are prefixes of one another, and nobody appends in another's name.

    Each epoch, batch and part of a subset is a run of the rules in the other files, so nothing is assumed of outcomes.
    The rules here say how a member goes from those outcomes to its log. *)

From Acool Require Export Quick Broadcast.

(** An epoch's value. The batches before the counts are broadcast, and later ones ride in it: author, number, bytes. *)
Record tally := Tally {
  counts : member -> nat;
  clock : option nat;
  rides : seq (member * nat * value);
}.

(** `Value::ride`. *)
Definition rider taken a number :=
  ohead [seq ride.2 | ride <- rides taken & (ride.1 == (a, number)) && (counts taken a <= number)].

(** How bytes are read. The theorems hold for any such functions, as long as all members have the same. *)
Class Formats := {
  read_tally : value -> tally;
  (* The counts and the time that t + 1 of a subset's contributions reach. *)
  reached_by : seq (option value) -> (member -> nat) * option nat;
  (* A batch's entries at a time of the log. A control entry or a malformed batch has none. *)
  unpack : option nat -> value -> seq value;
  lockable : pred value;
  batches_per_epoch : nat;
}.

(** A batch that an epoch has taken: its author, its number, and its bytes if it rode. *)
Notation place := (member * nat * option value)%type.

(** `Progress`: how far a member's log has come. *)
Record progress := Progress {
  epoch : nat;
  agreed_counts : member -> nat;
  time : option nat;
  pending : seq place;
  length : nat;
}.

Record entry := Entry { author : member; stamp : option nat; bytes : value }.

(** All that the honest members have said in one era. *)
Record era := Era {
  first : progress;
  offered : member -> nat -> value -> bool; (* a small batch that its author has made, to send straight *)
  batch : member -> nat -> broadcast;
  switched : nat -> bool; (* an epoch of format 1 that is an agreement, although the log has no time *)
  quick : nat -> quick_trace;
  behind : nat -> trace;
  contribution : nat -> member -> broadcast;
  inclusion : nat -> member -> trace;
}.

Section Log.
Context {setting : Setting} {all_codes : Codes} {formats : Formats}.
Variable history : era.

(** * From outcomes to the log *)

(** `Parts::members` and `Parts::contributions`: voter a's row of the subset, as member i has it. *)
Definition has_row i e a row :=
  if row is Some _ then said (inclusion history e a) (DecideBit true) i && delivers (contribution history e a) i row
  else said (inclusion history e a) (DecideBit false) i.

(** Any other epoch is a subset from the start. *)
Definition is_agreement log := time log || switched history (epoch log).

(** `Epochs::take_part` and `Ending::taken`. *)
Variant ends i (log : progress) : tally -> Prop :=
  | by_agreement v :
      is_agreement log -> sent (quick history (epoch log)) (Conclude (Some v)) i -> ends i log (read_tally v)
  | by_subset row (taken := reached_by [seq row a | a <- iota 0 n]) :
      (is_agreement log -> sent (quick history (epoch log)) (Conclude None) i) ->
      {in iota 0 n, forall a, has_row i (epoch log) a (row a)} -> ends i log (Tally taken.1 taken.2 [::]).

(** `Value::after`. *)
Definition counts_after taken old a :=
  let follows next (ride : member * nat * value) := next + ((ride.1 == (a, next)) && (counts taken a <= next)) in
  foldl follows (old a + minn (counts taken a - old a) batches_per_epoch) (rides taken).

(** `Progress::after` and `Log::add_agreed_batches`. The batches go in the order of their authors. *)
Definition after_epoch log taken :=
  let old := agreed_counts log in
  let new := counts_after taken old in
  {| epoch := (epoch log).+1;
     agreed_counts := new;
     time := if clock taken is Some now then Some (maxn now (odflt 0 (time log))) else time log;
     pending := [seq (a, number, rider taken a number) | a <- iota 0 n, number <- iota (old a) (new a - old a)];
     length := length log |}.

(** A faulty author's broadcast can end in no value. *)
Definition has_batch i (next : place) content :=
  let: (a, number, rode) := next in
  if rode is Some _ then content == rode else delivers (batch history a number) i content.

Definition entries_of log a content := [seq Entry a (time log) x | x <- oapp (unpack (time log)) [::] content].

(** One step of member i's log, with the entries that it adds: `Log::order` and `Log::add_batch`. *)
Variant step i (log : progress) : seq entry -> progress -> Prop :=
  | end_epoch taken : pending log = [::] -> ends i log taken -> step i log [::] (after_epoch log taken)
  | add_batch next rest content (added := entries_of log next.1.1 content) :
      pending log = next :: rest -> has_batch i next content ->
      step i log added (Progress (epoch log) (agreed_counts log) (time log) rest (length log + size added)).

(** A member may also go on from a checkpoint that t + 1 voters have sent: `Offers::add` and `Log::jump_to`. *)
Inductive reaches : member -> progress -> Prop :=
  | begins i : reaches i (first history)
  | steps i log added log' : reaches i log -> step i log added log' -> reaches i log'
  | jumps i log (senders : pred member) :
      heard (t + 1) senders -> (forall j, senders j -> reaches j log) -> reaches i log.

(** Member i has put x at this index. *)
Definition stores i index x :=
  exists log added log', [/\ reaches i log, step i log added log', length log <= index
                           & List.nth_error added (index - length log) = Some x].

(** Member i has these entries, from an index on. *)
Definition has_log i start (entries : seq entry) :=
  forall offset x, List.nth_error entries offset = Some x -> stores i (start + offset) x.

(** * The rules *)

(** The runs of an epoch's agreement, as they stand at some moment. *)
Definition epoch_valid e words run :=
  [/\ @quick_valid (running Agreement) lockable (switched history e) run words, @valid (running Agreement) run
    & forall i v, said run (Input One v) i = sent words (Enter v) i].

(** An earlier epoch has taken this batch, so epoch e will not. *)
Definition is_spent e a number := exists i log, [/\ reaches i log, epoch log = e & number < agreed_counts log a].

(** `Offers::rides` and `Offers::fit`. The voter has the batch from its author, straight or in that author's Vote.
    Links are authenticated, so only a faulty author can be the source of a batch that it has not made. *)
Definition has_copy e past (ride : member * nat * value) :=
  let: (a, number, x) := ride in
  [\/ a \notin honest, offered history a number x, is_spent e a number
    | exists2 u, sent past (Vote u) a & ride \in rides (read_tally u)].

(** `Hints::own` and `Hints::follow`. In `Epochs::take_part`, a voter also proposes a value that it has seen decided. *)
Definition may_propose e past i v :=
  {in rides (read_tally v), forall ride, has_copy e past ride}
  \/ sent past (Conclude (Some v)) i /\ exists run, epoch_valid e past run.

Fixpoint proposals_valid e (words : quick_trace) : Prop :=
  if words is (i, w) :: past then proposals_valid e past /\ if w is Propose v then may_propose e past i v else True
  else True.

Record era_valid : Prop := {
  nothing_pending : pending (first history) = [::];
  epochs_valid e : epoch_valid e (quick history e) (behind history e);
  all_proposals_valid e : proposals_valid e (quick history e);
  batches_valid a number : broadcast_valid a (batch history a number);
  contributions_valid e a : broadcast_valid a (contribution history e a);
  inclusions_valid e a : @valid (running Binary) (inclusion history e a);
}.

(** * What they promise *)

Hypothesis ok : era_valid.

Lemma one_conclusion e i j a b :
  sent (quick history e) (Conclude a) i -> sent (quick history e) (Conclude b) j -> a = b.
Proof. by case: (epochs_valid ok e) => words run inputs; apply: (quick_agreement words erefl run inputs). Qed.

Lemma one_row e a i j row row' : has_row i e a row -> has_row j e a row' -> row = row'.
Proof.
have one_bit := bits_agree (inclusions_valid ok e a).
case: row row' => [u|] [v|] //; [ | by case/andP=> /one_bit yes _ /yes | by move=> /one_bit no /andP[/no]].
by case/andP=> _ U /andP[_]; apply: (broadcast_agreement (contributions_valid ok e a) U).
Qed.

Lemma one_ending i j log taken taken' : ends i log taken -> ends j log taken' -> taken = taken'.
Proof.
case=> [u timed U | row rows none U] [v timed' V | row' rows' none' V].
- by case: (one_conclusion U V) => ->.
- by have := one_conclusion U (none' timed).
- by have := one_conclusion V (none timed').
by have -> : rows = rows' by congr reached_by; apply/eq_in_map => a voter; apply: one_row (U _ voter) (V _ voter).
Qed.

(** From one state, all members take the same step. *)
Lemma one_step i j log added added' next next' :
  step i log added next -> step j log added' next' -> added = added' /\ next = next'.
Proof.
case=> [taken E U | [[a number] rode] rest content xs E U] [taken' | p rest' content' xs']; rewrite E //.
  by move=> _ /(one_ending U)->.
move=> [same <-] V; suff -> : xs = xs' by [].
rewrite /xs /xs' -same /=; congr entries_of; move: U V; rewrite -same /=.
by case: (rode) => [x /eqP-> /eqP-> // | ]; apply: (broadcast_agreement (batches_valid ok a number)).
Qed.

(** So all honest members walk along one path, and this is its state after so many steps. *)
Fixpoint on_path m log : Prop :=
  if m is m'.+1 then exists earlier added i, on_path m' earlier /\ step i earlier added log else log = first history.

Lemma reaches_path i log : reaches i log -> exists m, on_path m log.
Proof.
elim=> {i log} [i | i log added log' _ [m M] S | i log senders many _ IH]; [by exists 0 | | by move: many; pick j => /IH].
by exists m.+1, log, added, i.
Qed.

Lemma one_path m log log' : on_path m log -> on_path m log' -> log = log'.
Proof.
elim: m log log' => [|m IH] log log' /=; first by move=> -> ->.
by case=> a [? [? [A S]]] [b [? [? [/(IH _ _ A)<- /(one_step S)[]]]]].
Qed.

Lemma step_length i log added log' : step i log added log' -> length log' = length log + size added.
Proof. by case=> //= *; rewrite addn0. Qed.

Lemma path_grows i m l log added next later :
  on_path m log -> step i log added next -> on_path l later -> m < l -> length log + size added <= length later.
Proof.
move=> M S; elim: l later => // l IH later [earlier [more [j [L S']]]]; rewrite ltnS leq_eqVlt (step_length S').
case/predU1P=> [same | /(IH _ L)]; last by lia.
by move: L S'; rewrite -same => /(one_path M)<- /(one_step S)[<-].
Qed.

Lemma nth_below (xs : seq entry) offset x : List.nth_error xs offset = Some x -> offset < size xs.
Proof. by elim: xs offset => [|y xs IH] [|offset] //= /IH. Qed.

(** Two honest members never have different entries at one index, whatever they have trimmed or skipped. *)
Theorem entries_agree i j index x y : stores i index x -> stores j index y -> x = y.
Proof.
case=> a [xs [a' [/reaches_path[m A] S past_a X]]] [b [ys [b' [/reaches_path[l B] S' past_b Y]]]].
have in_xs := nth_below X; have in_ys := nth_below Y.
case: (ltngtP m l) => [/(path_grows A S B) | /(path_grows B S' A) | same]; [lia | lia | ].
by move: B S' Y; rewrite -same => /(one_path A)<- /(one_step S)[<- _]; rewrite X => -[].
Qed.

(** Of two honest members' logs, the shorter is a prefix of the longer. *)
Theorem logs_are_prefixes i j start xs ys :
  has_log i start xs -> has_log j start ys -> size xs <= size ys -> xs = take (size xs) ys.
Proof.
elim: xs ys start => [|x xs IH] [|y ys] start //= X Y shorter.
rewrite (entries_agree (X 0 x erefl) (Y 0 y erefl)) -(IH ys start.+1) // => offset z; rewrite addSnnS.
  exact: (X offset.+1).
exact: (Y offset.+1).
Qed.

Lemma same_epoch i j log log' :
  reaches i log -> reaches j log' -> epoch log = epoch log' -> agreed_counts log = agreed_counts log'.
Proof.
have stays m l a b : m <= l -> on_path m a -> on_path l b ->
    epoch a <= epoch b /\ (epoch a = epoch b -> agreed_counts a = agreed_counts b).
  move=> /subnK<- A; elim: (l - m) b => [b /(one_path A)-> // | d IH b [c [? [? [/IH[early same]]]]]].
  by case=> //= *; split; lia.
move=> /reaches_path[m A] /reaches_path[l B] same.
by case: (leqP m l) => [ | /ltnW] /stays; [case/(_ _ _ A B) => _ -> | case/(_ _ _ B A) => _ ->].
Qed.

(** Whatever epoch e can take from this value in an honest author's name, that author has made. *)
Definition is_genuine e v := forall a number x,
  (a, number, x) \in rides (read_tally v) -> a \in honest -> offered history a number x \/ is_spent e a number.

Lemma decided_proposed e words run i v :
  epoch_valid e words run -> sent words (Conclude (Some v)) i -> exists j, sent words (Propose v) j.
Proof. by case=> words_ok run_ok inputs /(quick_honest_origin words_ok erefl run_ok inputs)[j]; exists j. Qed.

Lemma proposed_genuine e i v : sent (quick history e) (Propose v) i -> is_genuine e v.
Proof.
case: (epochs_valid ok e) => + _ _; elim: (quick history e) (all_proposals_valid ok e) i v => // -[j w] past IH.
move=> [/IH {}IH allowed] i v [_ _ _ past_ok] /predU1P[[_ same] | ]; last by move/IH; apply.
move: allowed; rewrite -same => -[copies a number x inside honest_a | [decided [run /decided_proposed]]].
  case: (copies _ inside) => [ | | | [u /(shown past_ok)[l /IH]]]; [by rewrite honest_a | by left | by right | ].
  by move=> genuine /(genuine past_ok); apply.
by case/(_ _ _ decided)=> l /IH; apply.
Qed.

Lemma rider_rides taken a number x : rider taken a number = Some x -> (a, number, x) \in rides taken.
Proof.
rewrite /rider; elim: (rides taken) => //= -[p y] rest IH /=; rewrite inE.
by case: ifP => [/andP[/eqP-> _] [->] | _ /IH->]; rewrite ?eqxx ?orbT.
Qed.

Lemma pending_offered i log a number x :
  reaches i log -> (a, number, Some x) \in pending log -> a \in honest -> offered history a number x.
Proof.
elim=> {i log} [i | i log added log' R IH | i log senders many _ IH]; last by move: many; pick j => /IH.
  by rewrite (nothing_pending ok).
case=> [taken _ ending | next rest content xs E _ later]; last by apply: IH; rewrite E inE later orbT.
case/allpairsPdep=> b [m [_ + [same_a same_m /esym/rider_rides]]]; rewrite -same_a -same_m mem_iota => /andP[fresh _].
case: ending => // v _ /(decided_proposed (epochs_valid ok _))[j /proposed_genuine genuine] /genuine/[apply].
by case=> // -[l [other [/same_epoch/(_ R)/[apply]->]]]; rewrite ltnNge fresh.
Qed.

(** An entry stands in an honest voter's name only if it is in a batch which that voter has sent. *)
Theorem entry_origin i index x : stores i index x -> author x \in honest ->
  exists number v, (offered history (author x) number v \/ led (batch history (author x) number) = Some v)
                   /\ bytes x \in unpack (stamp x) v.
Proof.
case=> log [added [log' [R S _]]]; move: (index - _) => offset.
case: S => [? _ _ | [[a number] rode] rest content xs E has]; first by case: offset.
have from (vs : seq value) : List.nth_error [seq Entry a (time log) y | y <- vs] offset = Some x ->
    exists2 y, x = Entry a (time log) y & y \in vs.
  elim: vs offset => [|y vs IH] [|offset] //= => [[<-] | /IH[z -> later]]; first by exists y; rewrite ?mem_head.
  by exists z; rewrite // inE later orbT.
case/from=> y -> /=; case: content {xs} has => // v has inside honest_a; exists number, v; split=> //.
case: rode E has => [u E /eqP[->] | _ /(broadcast_origin (batches_valid ok a number) honest_a)]; [left | by right].
by apply: (pending_offered R) => //; rewrite E mem_head.
Qed.

End Log.
