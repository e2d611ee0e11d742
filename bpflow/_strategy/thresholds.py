"""Every fitted number that chooses a route, with what it rests on. No answer depends on them."""

# Size. Below these counts of arcs, setting a stage or a thread up takes longer than it can save;
# under the first, a warm start also measured slower than a cold solve.
SMALL_ARCS = 512
THREADED_ARCS = 2**18

# Structure, as judged on a sample of the arcs. Fitted on the benchmark families at 250,000 arcs.
SAMPLE = 512
# With a cost on less than this share of the arcs, nearly every pivot is degenerate.
PAID_SHARE = 1 / 64
# Shortest paths suit maps: few arcs a node, few loads a node, and no node with this many arcs of
# the sample, which every search would have to read.
PATH_DEGREE = 6
PATH_LOADS = 1 / 4
HUB_ARCS = 16
# An expander's frontier widens by more than this over the last two of so many hops. That of a
# three-dimensional grid widens 1.6 times.
EXPANDER_HOPS = 10
EXPANDER_GROWTH = 2.5

# Sweeps. What a disputed arc costs the simplex, in slots scanned, over the square root of the node
# count: on random, bipartite and tracking networks the total time is flat near this value.
DISPUTE_WORK = 160
MOST_SWEEPS = 64
# On grids and roads the disputes stay within this share of their peak, while the supplies' value
# grows by at least CREEP / sweeps of itself a sweep.
STEADY = 0.2
CREEP = 0.4
# Ranks cannot survey the network, so they give up after this many sweeps without progress.
RANK_TRIAL_SWEEPS = 12

# The simplex. Steps an arc that it may spend on long pivots before cost scaling takes over, from a
# good, a doubtful and no estimate.
PATIENCE_GOOD, PATIENCE_DOUBTFUL, PATIENCE_COLD = 1024, 128, 32
# Its first penalty step, as a divisor of a typical cost: with a start, and without.
WARM_STEP, COLD_STEP = 64, 16

# Cost scaling: at most so many phases, each with 2**-PHASE_BITS of the last one's epsilon. After
# each, the simplex gets twice that phase's work and this many steps an arc.
PHASES = 6
PHASE_BITS = 3
PATIENCE_AFTER_PHASE = 64
