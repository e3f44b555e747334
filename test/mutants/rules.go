package main

// rule is a rule of the protocol, and the edit that removes it.
type rule struct {
	name string
	// In file, old occurs exactly once, and is replaced by with.
	file, old, with string
	// test must then fail. Its package's directory comes first, unless that is the simulator's.
	test string
}

const (
	frontDir  = "internal/proxy/front/"
	ownerDir  = "internal/proxy/owner/"
	leaseDir  = "internal/proxy/lease/"
	routeDir  = "internal/proxy/route/"
	shardsDir = "internal/adapters/redis/shards/"
	simDir    = "internal/proxy/sim/"
	xdsDir    = "internal/xds/"
	crashes   = "TestACrashAtEveryStepOfTheCommit"
	random    = "TestRandomRunsKeepTheGuarantee"
)

var rules = []rule{
	{
		"promotion", ownerDir + "owner.go",
		"err := o.clock.Hear(max(req.Clock, req.Stamp)); err != nil",
		"err := o.clock.Hear(map[bool]versionclock.Stamp{true: max(req.Clock, req.Stamp)}[req.Kind != protocol.Read]); err != nil",
		"TestPromotionPutsLaterWritesAboveARead",
	},
	{
		"the window", ownerDir + "read.go",
		"; ok && images != nil {", "; false {",
		"TestTheWindowAnswersALateReadInOneRound",
	},
	{
		"the window's horizon", ownerDir + "window.go",
		"if s < w.horizon {", "if false {",
		"TestAReadBelowTheWindowTakesTheOrderedPath",
	},
	{
		"a lost image is a miss", ownerDir + "window.go",
		"if v.Lost {", "if false {",
		random,
	},
	{
		"the front hears stamps", frontDir + "front.go",
		"f.clock.Hear(r.Clock)", "f.clock.Hear(0)",
		"TestAFrontHearsTheStampOfItsOwnWrite",
	},
	{
		"a write carries the front's clock", frontDir + "front.go",
		"req.Clock = f.clock.Now()", "req.Clock = 0",
		random,
	},
	{
		"a new connection catches up", frontDir + "front.go",
		"if f.cfg.Mode == Simple {\n\t\tdone()", "if true {\n\t\tdone()",
		"TestANewConnectionCatchesUp",
	},
	{
		"a read waits for a transaction below it", ownerDir + "read.go",
		"blocker != nil {", "false {",
		"TestAReadWaitsOnlyForATransactionThatMayLandBelowIt",
	},
	{
		"the commit stamp is the largest proposal", frontDir + "txn.go",
		"t.Stamp = max(t.Stamp, r.Stamp)", "t.Stamp = r.Stamp",
		random,
	},
	{
		"the per-key order", "internal/eiger/queue.go",
		" && p.AtHead() {", " {",
		"TestConflictingTransactionsRunInOneOrderEverywhere",
	},
	{
		"a waiting simple write is pinned", "internal/eiger/queue.go",
		"q.pin(p)", "q.Decide(p, q.clock.Tick()); p.undecided = true",
		"TestASimpleWriteIsNotStarvedByLaterTransactions",
	},
	{
		"a pipeline waits between owners", frontDir + "session.go",
		"own == s.run && own != runOfOne", "own != runOfOne",
		"TestAPipelinedWriteDoesNotOvertakeOneOnAnotherOwner",
	},
	{
		"an owner keeps a pipeline in order", ownerDir + "job.go",
		"Chain: req.Chain, ", "",
		"TestPipelinedWritesToOneOwnerTravelTogetherAndKeepTheirOrder",
	},
	{
		"reads behind a rerun are read again", frontDir + "session.go",
		"c.floor < s.last", "false",
		"TestAPipelinedReadDoesNotOvertakeOneThatIsBeingRerun",
	},
	{
		"reads behind one that was read again are too", frontDir + "session.go",
		"c.issue < s.lastIssue", "false",
		"TestAPipelinedReadDoesNotLackAnOwnWriteThatAnEarlierOneSaw",
	},
	{
		"the front cancels only what cannot commit", frontDir + "ordered.go",
		"case !preparing || t.any(protocol.Refused):", "case true:",
		"TestAFrontInDoubtLeavesTheDecisionToTheOwners",
	},
	{
		"a piece is prepared in the store", ownerDir + "transaction.go",
		"if !j.req.Op.Durable {", "if true {",
		crashes,
	},
	{
		"an owner recovers its pieces", ownerDir + "transaction.go",
		"if o.ledger == nil {\n\t\treturn", "if true {\n\t\treturn",
		crashes,
	},
	{
		"recovery comes before a decision", ownerDir + "resolve.go",
		"o.recover()\n\t\tj.resolving = false", "j.resolving = false",
		"TestAPieceFoundOnReconnectingIsNotAppliedTwice",
	},
	{
		"the overlay keeps a pipeline's order", frontDir + "frontier.go",
		"t.behind != nil && t.behind()", "false",
		"TestABlindWriteDoesNotShowBeforeTheOneThatItFollows",
	},
	{
		"the frontier wait", frontDir + "frontier.go",
		"f.awaitFrontier(t.Stamp, done)", "done()",
		"TestAWriteThatRevealsStateWaitsForTheFrontier",
	},
	{
		"the overlay's limit to blind writes", frontDir + "frontier.go",
		"case t.Blind && ", "case ",
		"TestOnlyBlindWritesAreLaidOverReads",
	},
	{
		"the overlay", frontDir + "front.go",
		" && !f.layOver(t, own)", " && own != nil && false",
		"TestABlindWriteReturnsAtOnceAndShowsInItsProcess",
	},
	{
		"the safe time stays below pending writes", "internal/eiger/safe.go",
		"!w.piece.removed && !w.piece.stuck", "false",
		"TestAReadDoesNotWaitForATransactionBetweenPrepareAndCommit",
	},
	{
		"a waiting write asks the owners", frontDir + "frontier.go",
		"next < len(s.waiters) && ", "false && ",
		"TestAWriteAsksTheOwnersForTheFrontierAtOnce",
	},
	{
		"a silent owner is left out", frontDir + "frontier.go",
		"> f.cfg.Timeout/5:", "> time.Hour:",
		"TestASilentOwnerIsLeftOutOfTheFrontier",
	},
	{
		"a watched key must not have been written", ownerDir + "watch.go",
		" || found.written > since", " || since == 0",
		"TestAWatchFailsOnAWriteFromAnyProcess",
	},
	{
		"followers keep their turn until the statement has ended", ownerDir + "resolve.go",
		"r.Status == protocol.OK && heard ||", "heard ||",
		"TestFollowersKeepTheirTurnWhileTheStatementRuns",
	},
	{
		"a barrier empties the window", ownerDir + "transaction.go",
		"o.window.forgetBelow(j.piece.Stamp())", "",
		"TestABarrierIsOrderedAgainstAllKeysUnderIt",
	},
	{
		"a committed piece waits for its store", ownerDir + "turn.go",
		"o.store.Ready(op) != nil || ", "",
		"TestACommittedPieceOutlastsItsStore",
	},
	{
		"a write wakes listeners", ownerDir + "turn.go",
		"\to.wake(op)\n", "",
		"TestAWriteWakesThoseWhoListenToItsKey",
	},
	{
		"a barrier on an in-order store empties the window", ownerDir + "turn.go",
		" || turn.Ops[0].Barrier)", ")",
		"TestABarrierOnALaneSendsEarlierReadsDownTheOrderedPath",
	},
	{
		"a slot has one flight at a time", shardsDir + "queue.go",
		"entry := queued{", "if s := u.Steps[0]; q.flying > 0 { q.at.send(s.Command, s.To, s.Tag); return }; entry := queued{",
		shardsDir + "TestASlotKeepsItsOrder",
	},
	{
		"the ceiling on requests", ownerDir + "owner.go",
		"o.parked.Len() > 0 || !o.covered()", "o.parked.Len() > 0",
		"TestARequestAboveTheCeilingWaitsForARenewal",
	},
	{
		"the ceiling on the safe time", ownerDir + "owner.go",
		"min(o.queue.Safe(), ceiling)", "o.queue.Safe()",
		"TestTheSafeTimeStaysBelowTheCeiling",
	},
	{
		"the ceiling on a commit found in the ledger", ownerDir + "resolve.go",
		" || !o.covered()", "",
		"TestACommitFoundInTheLedgerWaitsForTheCeiling",
	},
	{
		"no answer after the lease", ownerDir + "lease.go",
		"ceiling == 0 && r.Status != protocol.Refused", "false",
		"TestAnOwnerThatWakesAfterItsLeaseAnswersNoRead",
	},
	{
		"a successor knows nothing of the past", ownerDir + "owner.go",
		"o.window.forgetBelow(o.clock.Now())", "",
		"TestRandomRunsSurviveChangesOfHands",
	},
	{
		"the send deadline", ownerDir + "turn.go",
		"turn.SendBy = func() time.Time { return o.sendBy(first) }", "var _ time.Time",
		"TestAWriteIsNotSentIfItCouldOutlastTheLease",
	},
	{
		"the send deadline leaves time for the statement", ownerDir + "lease.go",
		".Add(-o.cfg.StatementTime)", "",
		"TestAWriteIsNotSentIfItCouldOutlastTheLease",
	},
	{
		"a leader heeds the follower's promise", ownerDir + "transaction.go",
		"j.req.Op.Leads && req.Within != 0", "false",
		"TestAStatementIsNotSentAfterAFollowersPromise",
	},
	{
		"a follower promises no more than its lease", ownerDir + "lease.go",
		"o.lastSend().Before(j.sendBy)", "false",
		"TestAStatementIsNotSentAfterAFollowersPromise",
	},
	{
		"keys in doubt are read on the ordered path", ownerDir + "read.go",
		" && !o.doubts.touch(req.Op.Keys)", "",
		"TestAWriteThatLandsAfterItFailedIsNotSeenFromThePast",
	},
	{
		"keys in doubt are read one at a time", ownerDir + "job.go",
		" || o.doubts.touch(req.Op.Keys)", "",
		"TestReadsOfAKeyInDoubtTakeTurns",
	},
	{
		"a successor hears the ceiling", leaseDir + "keeper.go",
		"Hear(max(ceiling, k.board.charter.rec.Floor))", "Hear(k.board.charter.rec.Floor)",
		leaseDir + "TestASuccessorStartsAboveTheCeiling",
	},
	{
		"a successor hears the floor", leaseDir + "keeper.go",
		"Hear(max(ceiling, k.board.charter.rec.Floor))", "Hear(ceiling)",
		leaseDir + "TestANewRosterStartsAboveTheCeilingsOfTheOld",
	},
	{
		"a successor waits out the lease", leaseDir + "record.go",
		"unchanged - w.rec.Duration", "unchanged",
		leaseDir + "TestASuccessorWaitsOutTheLease",
	},
	{
		"a holder counts its lease from the sending", leaseDir + "keeper.go",
		"k.origin.Add(s.rec.SentAt + s.rec.Duration)", "k.env.Now().Add(s.rec.Duration)",
		leaseDir + "TestALeaseDoesNotGrowWhileItsRenewalIsOnItsWay",
	},
	{
		"a change of roster seals the leases", leaseDir + "board.go",
		"b.endLeases(true)", "b.endLeases(false)",
		leaseDir + "TestASealKeepsOutASidecarThatMissedTheChange",
	},
	{
		"a sealed lease is not taken in its generation", leaseDir + "keeper.go",
		" && c.Generation > s.rec.Generation", "",
		leaseDir + "TestASealKeepsOutASidecarThatMissedTheChange",
	},
	{
		"a board that is behind seals nothing", leaseDir + "board.go",
		" && b.upToDate(l)", "",
		leaseDir + "TestABoardThatIsBehindLeavesALaterGenerationAlone",
	},
	{
		"a proposal is not held by the route", routeDir + "route.go",
		" && kind != protocol.Propose", "",
		"TestAProposalThatIsTurnedAwayDoesNotHoldUpTheOwnerThatLeaves",
	},
	{
		"held requests keep their order", routeDir + "route.go",
		"cmp.Compare(a.number, b.number)", "cmp.Compare(0, 0)",
		routeDir + "TestRequestsKeepTheirOrderOverAChangeOfHands",
	},
	{
		"the next holder waits for the replies of the last", routeDir + "route.go",
		"r.holder != r.next && len(r.sent) == 0", "r.holder != r.next",
		routeDir + "TestRequestsKeepTheirOrderOverAChangeOfHands",
	},
	{
		"a write is not sent twice", routeDir + "route.go",
		" && !req.Op.Write", "",
		routeDir + "TestOnlyReadsAreSentAgainWhenTheOldHolderIsSilent",
	},
	{
		"RESET and QUIT wait for the store to end the subscription", "internal/proxy/respserver/subscriber.go",
		"if s.Active() {", "if false {",
		"internal/proxy/TestResetAndQuitAreAnsweredOnceTheSubscriptionHasEnded",
	},
	{
		"an Envoy stays with a ready sidecar", xdsDir + "steer.go",
		"current == ready || current == leaving || current == silent || c.offers[c.best()].fitness <= current", "c.best() == e.sidecar",
		xdsDir + "TestAnEnvoyLeavesOnlyForAFitterSidecar",
	},
	{
		"a move releases the old sidecar first", xdsDir + "steer.go",
		"assignment{former: e.sidecar}", "assignment{sidecar: c.best()}",
		xdsDir + "TestAMoveReleasesTheOldSidecarBeforeItAssignsTheNew",
	},
	{
		"a move closes Envoy's old connections", xdsDir + "resources.go",
		"CloseConnectionsOnHostHealthFailure: true", "CloseConnectionsOnHostHealthFailure: false",
		"test/mesh/TestAMoveClosesOldConnectionsBeforeItOpensNewOnes",
	},
	{
		"a catch-up that is cut short moves the frontier", "internal/proxy/intake/intake.go",
		"in.Front.Newest().Hasten()", "",
		"test/mesh/TestAWriteIsSeenAfterAMoveWhileTheFrontierIsHeldBack",
	},
	{
		"an Envoy gets one assignment at a time", xdsDir + "envoys.go",
		"all.settled(e, now) && e.advance(&c)", "e.advance(&c)",
		xdsDir + "TestAnEnvoyGetsOneAssignmentAtATime",
	},
}
