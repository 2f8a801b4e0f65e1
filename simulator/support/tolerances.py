"""How far apart two times may be and still count as the same, since sums of floats depend on their order."""

# For a decision, such as whether a job ends before a break.
SAME_TIME_S = 1e-6
# For a plan that works a limit out again. It is finer, so that what a plan allows the engine allows too.
WITHIN_PLAN_S = 1e-9
# For a figure, such as the share of riders in time. It is coarser, so that what the engine allowed counts as in time.
IN_TIME_S = 1e-5
# The same for a distance, such as a battery's range.
SAME_PLACE_M = 1e-6
