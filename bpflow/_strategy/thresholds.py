"""Every fitted number that routes a list of arcs, with what it rests on. No answer depends on them.

Unless said otherwise they were measured on the benchmark families at 250,000 arcs, and on the real
problems of the benchmarks. matrix_routes.py has those for cost matrices.
"""

# Size. Below these counts of arcs, setting a stage or a thread up takes longer than it can save.
SMALL_ARCS = 512
THREADED_ARCS = 2**15
THREADED_SWEEP_ARCS = 2**18

# A node is the ground if it has this many arcs for each node of the network, and this many times
# the mean. Sources, sinks and depots have 0.3 to 2 for each node, and other nodes under 0.05.
HUB_SHARE = 1 / 4
HUB_OVER_MEAN = 8

# Matrices written as arcs, and few sinks. With fewer arcs, the Python of these routes takes longer
# than the general solver does.
BIPARTITE_ARCS = 4096
# An entry takes 12 bytes, so a sparser matrix would take more memory than the simplex does.
ENTRIES_PER_ARC = 3
# With fewer sources a sink, too few nodes of the basis are leaves. The leaf simplex takes 2.5 times
# as long as the general one at 13, about as long at 28, and 0.7 times at 55.
SOURCES_PER_SINK = 32
# With fewer arcs a node than this, the leaf simplex beats the matrix kernels on a matrix with few
# sinks: 10 times with 20 sinks, 1.6 times with 64, and evenly with 100.
NARROW_MATRIX = 100
# So many sources become one in a coarser problem. Groups of 3, 4 and 8 took 14.2, 13.7 and 12.1
# million steps on 42,000 sources with 303 sinks, and no coarse problem at all took 40.5.
MERGED_SOURCES = 8
# Fewer sources than this are solved faster than they are merged.
FEWEST_MERGED = 1024
# Steps an arc before the general solver takes over. Runs without coarse prices took about 100.
PATIENCE_LEAVES = 400

# Sifting. At 40 arcs a node sifting gained nothing, and from 50 on mostly 1.2 to 4 times.
SIFTING_DEGREE = 48
# Arcs listed out of each node, and into it, in the first round. From 4 to 12 none was best on all.
SIFTING_PICKS = 6
# Runs that gained listed at most 0.27 of the arcs, in at most 8 rounds.
MOST_LISTED = 1 / 3
SIFTING_ROUNDS = 12
# Where more of the list carried flow, or more of the supply stayed unsent, going on gained at most
# 1.6 times and lost up to 5.
MOST_USED = 0.8
MOST_UNSENT = 1 / 3
# With more of the supply on artificial arcs, their prices are a worse start than none.
WARM_UNSENT = 1 / 16

# Presolve is kept if it removes this share of the nodes. On roads, where it removes 0.27, it gains
# as much as it costs.
PRESOLVE_GAIN = 0.3
# It is tried if this share of the nodes could go at once (2/3 of all that go, ladders apart),
PRESOLVE_AT_ONCE = 0.2
# or if this share has at most three neighbours. Streets have 0.47, and lose only 0.1.
LADDER_SHARE = 0.6

# Passes over the edges that breadth-first search gets before pseudoflow takes over. It needs 2 to
# 12 on images and closures, and 80 to 400 on long networks, where pseudoflow needs 4 to 20.
BFS_PASSES = 24

# Shortest paths suit maps: few arcs a node and few loads a node. Plateaus of free arcs, which each
# search would cross, make them 6 times slower at a third of the arcs.
PATH_DEGREE = 6
PATH_LOADS = 1 / 4
PATH_FREE_SHARE = 1 / 16

# The primal-dual method needs 4 to 20 phases where this share of the arcs has one and the same
# cost, or on a map. It gives up once its pace promises more phases than cost scaling is worth.
TIED_SHARE = 1 / 2
MOST_PHASES = 64

# Sweeps. What a disputed arc costs the simplex, in slots scanned, over the square root of the node
# count: on random, bipartite and tracking networks the total time is flat near this value.
DISPUTE_WORK = 160
# All sweeps together scan at most this many slots an arc, times log2 of the node count. Random
# networks need 4 to 5, and where most arcs are busy the simplex gains nothing from more.
SWEEP_BUDGET = 5.5
# Sweep k stalls if the disputes change by less than STALL / k of themselves. Where BP pays they
# fall by 0.6 / k to 2 / k, after up to EXPANDER_STALLS stalls at their peak in an expander.
STALL = 0.45
EXPANDER_STALLS = 6
# With more disputes a node than this after two sweeps, BP leaves. Where it pays there are under
# 0.9, and on labelling problems, where it would triple the time, over 3.
MOST_DISPUTES = 2
# It leaves within the first if that is so and this share of the arcs holds messages, 128 bytes
# each. Dense circulations reach 0.06 and recover; labelling and pipes pass 0.25.
MOST_BUSY = 1 / 8
# Outside expanders, the estimate of a stalled run is kept if the disputes fell to this share of
# their peak. They end under 0.2 where it helps the simplex, and above 0.33 where it does not.
CONVERGED = 1 / 4
# An expander's frontier widens by more than this over the last two of so many hops. That of a
# three-dimensional grid widens 1.6 times.
EXPANDER_HOPS = 10
EXPANDER_GROWTH = 2.5

# At a ground the simplex alone may be quicker than the first sweeps, so a second thread runs it
# beside them. With fewer arcs a node than this, the two take over 1.25 of LEMON's memory.
HEDGED_DEGREE = 8

# Steps an arc that the simplex may spend on long pivots before it gives up: from BP's estimate or
# an earlier solution, and from nothing.
PATIENCE_WARM = 1024
PATIENCE_COLD = 32
# After a phase of cost scaling it also gets this many times that phase's work, as the next phase
# takes 1 to 7 times as much. Against 2, that gains 1.4 to 2.8 on four timetables and loses on one.
PHASE_PATIENCE = 8
# Its first penalty step is a typical cost over this: from a start, and from nothing.
WARM_STEP, COLD_STEP = 64, 16

# Cost scaling: at most so many phases, each with 2**-PHASE_BITS of the last one's epsilon.
PHASES = 6
PHASE_BITS = 3
# A part is this many times as long as an arc's mean span, so that few arcs leave it, and it takes
# as many parts to pay. Timetables and grids have 16 to 100, and gain up to 2.5 times; cities 3.
PART_SPANS = 8
# Steps an arc for the label-correcting method. It needs 2 to 27.
PATIENCE_LABELS = 32

# Repeated solves, measured at 100,000 arcs. A pass is one step for each arc.
# The simplex goes first if this share of the arcs of reduced cost 0 is free. Above, it is up to 45
# times as quick as the searches, and below, they are up to 6 times as quick as it.
WIDE_TREES = 0.4
# A fresh solve takes as long as so many steps of those two for each one that it counts, by its
# finisher, and so many passes that it does not count. One that was never seen takes USUAL_PASSES.
FRESH_STEPS = {"shortest paths": 6, "primal-dual": 3, "minimum cuts": 2}
UNCOUNTED_PASSES, USUAL_PASSES = 12, 200
# The searches get this share of a fresh solve, and at most so many passes if a simplex comes next.
SEARCH_EFFORT, SEARCH_PASSES = 2 / 3, 24
# Their pace is judged after this share of that. Any sooner, runs that are nearly done give up.
SEARCH_TRIAL = 1 / 6
# Either method gets at least so many steps.
FEWEST_STEPS = 2**14
# The simplex gets this many fresh solves. After 1% of redrawn values it needs up to 1.1.
PIVOT_EFFORT = 2
# A change is large if it moves this share of the supply, or cuts off half as much of the flow. The
# methods then get only LARGE_EFFORT of a fresh solve.
LARGE_SHARE, LARGE_EFFORT = 1 / 16, 1 / 16
# A fault is deep if its flow is cut, or its reduced cost is off by this share of a typical cost.
DEEP = 1 / 16
# With more deep faults for each arc in use nothing is tried; and so if LARGE_SHARE of the arcs has
# changed, which takes a good part of a fresh solve to take up.
MOST_DEEP, MOST_DEEP_IF_WIDE = 1 / 8, 1 / 32
