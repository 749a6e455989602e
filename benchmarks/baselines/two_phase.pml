/* The protocol `2pc` within the bounds of `indoubt explore 2pc/commit`.
 *
 * One transaction, three databases, FIFO links, a perfect detector, and one crash between any two
 * steps. Time-outs and the restart come while no message is under way. A log is its last record,
 * and there are no data and no locks.
 *
 * It asserts agreement, validity, irrevocability, and that in the end all is decided and forgotten.
 * With -DFLAWED a database in doubt aborts at its time-out, which Spin must report.
 */

#define N 3
#define ALL ((1 << N) - 1)
#define BIT(n) (1 << (n))
#define QUIET (len(down[0]) + len(down[1]) + len(down[2]) + len(up[0]) + len(up[1]) + len(up[2]) == 0)
#define MAY_CRASH if :: crashes > 0 -> goto crash :: skip fi

mtype = { WORK, WORK_DONE, PREPARE, YES, NO, COMMIT, ABORT, ACK, DECISION_REQ, SUSPECT, TRUST };
mtype = { UNKNOWN, WORKING, WORKED, VOTING, IN_DOUBT, ANNOUNCING, BEGIN, PREPARED, END };

chan down[N] = [4] of { mtype };
chan up[N] = [4] of { mtype };
byte crashes, dead, voted, busy; /* The last three are sets, in which N is the coordinator. */
mtype decided[N + 1];

inline conclude(node, outcome) {
    assert(decided[node] == 0 || decided[node] == outcome);
    assert(outcome == ABORT || voted == ALL);
    decided[node] = outcome;
    assert(!((decided[0] == COMMIT || decided[1] == COMMIT || decided[2] == COMMIT || decided[N] == COMMIT)
          && (decided[0] == ABORT || decided[1] == ABORT || decided[2] == ABORT || decided[N] == ABORT)))
}

inline tell(peers, kind) {
    for (i : 0 .. N - 1) {
        if
        :: peers & BIT(i) ->
            if :: dead & BIT(i) :: else -> down[i] ! kind fi;
            MAY_CRASH
        :: else
        fi
    }
    i = 0
}

inline announce(outcome, peers) {
    record = outcome;
    conclude(N, outcome);
    MAY_CRASH;
    state = ANNOUNCING;
    waiting = peers;
    tell(waiting, record)
}

inline reply(kind) {
    if :: dead & BIT(N) :: else -> up[me] ! kind fi;
    MAY_CRASH
}

inline apply(outcome) {
    record = outcome;
    conclude(me, outcome);
    state = UNKNOWN;
    busy = busy & ~BIT(me);
    MAY_CRASH
}

proctype coordinator() {
    mtype state = WORKING, record, got;
    byte waiting = ALL, suspected, from, i;
    atomic { busy = busy | BIT(N); MAY_CRASH; tell(ALL, WORK) }
end:
    do
    :: atomic {
        if :: up[0] ? got -> from = BIT(0) :: up[1] ? got -> from = BIT(1) :: up[2] ? got -> from = BIT(2) fi;
        if
        :: got == SUSPECT -> suspected = suspected | from
        :: got == TRUST -> suspected = suspected & ~from
        :: else
        fi;
        if
        :: got == WORK_DONE && state == WORKING && waiting == from ->
            record = BEGIN; MAY_CRASH;
            state = VOTING; waiting = ALL; tell(ALL, PREPARE);
            if :: suspected -> announce(ABORT, ALL) :: else fi
        :: got == YES && state == VOTING && waiting == from -> announce(COMMIT, ALL)
        :: got == ACK && state == ANNOUNCING && waiting == from ->
            record = END; state = UNKNOWN; waiting = 0; busy = busy & ~BIT(N); MAY_CRASH
        :: waiting != from && (got == WORK_DONE && state == WORKING
                || got == YES && state == VOTING || got == ACK && state == ANNOUNCING) ->
            waiting = waiting & ~from
        :: got == NO && (state == WORKING || state == VOTING) && (waiting & from) ->
            announce(ABORT, ALL & ~from)
        :: got == SUSPECT && (state == WORKING || state == VOTING) && (waiting & from) ->
            announce(ABORT, ALL)
        :: state == ANNOUNCING && (got == DECISION_REQ || got == TRUST && (waiting & from)) ->
            tell(from, record)
        :: state == UNKNOWN && got == DECISION_REQ -> tell(from, ABORT)
        :: else
        fi;
        got = 0; from = 0 }
    :: atomic { QUIET && (state == WORKING || state == VOTING) -> announce(ABORT, ALL) }
    :: atomic { QUIET && state == ANNOUNCING && (waiting & ~suspected) -> tell(waiting & ~suspected, record) }
    :: atomic { crashes > 0 ->
crash:  crashes--; dead = BIT(N); busy = busy & ~BIT(N);
        for (i : 0 .. N - 1) { do :: up[i] ? _ :: empty(up[i]) -> break od }
        state = UNKNOWN; waiting = 0; suspected = 0; got = 0; from = 0; i = 0 };
       atomic { QUIET -> dead = 0;
        if
        :: record == BEGIN || record == ABORT -> busy = busy | BIT(N); announce(ABORT, ALL)
        :: record == COMMIT -> busy = busy | BIT(N); announce(COMMIT, ALL)
        :: else
        fi }
    od
}

proctype database(byte me) {
    mtype state = UNKNOWN, record, got;
end:
    do
    :: atomic { down[me] ? got ->
        if
        :: got == WORK && state == UNKNOWN ->
            state = WORKED; busy = busy | BIT(me); MAY_CRASH; reply(WORK_DONE)
        :: got == PREPARE && state == WORKED ->
            record = PREPARED; state = IN_DOUBT; MAY_CRASH; voted = voted | BIT(me); reply(YES)
        :: got == PREPARE && state == UNKNOWN -> reply(NO)
        :: (got == COMMIT || got == ABORT) && state == UNKNOWN -> reply(ACK)
        :: (got == COMMIT || got == ABORT) && state != UNKNOWN -> apply(got); reply(ACK)
        :: else
        fi;
        got = 0 }
    :: atomic { QUIET && state == WORKED -> apply(ABORT) }
#ifdef FLAWED
    :: atomic { QUIET && state == IN_DOUBT -> apply(ABORT) }
#else
    :: atomic { QUIET && state == IN_DOUBT -> reply(DECISION_REQ) }
#endif
    :: atomic { crashes > 0 ->
crash:  crashes--; dead = BIT(me);
        do :: down[me] ? _ :: empty(down[me]) -> break od;
        up[me] ! SUSPECT; got = 0 };
       atomic { QUIET -> dead = 0; up[me] ! TRUST;
        if
        :: state == WORKED -> apply(ABORT)
        :: state == IN_DOUBT -> reply(DECISION_REQ)
        :: else
        fi }
    od
}

init {
    atomic {
        if :: crashes = 0 :: crashes = 1 fi;
        run coordinator(); run database(0); run database(1); run database(2)
    }
    timeout -> assert(busy == 0)
}
