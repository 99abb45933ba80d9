"""The baselines that follow a rule or a planner. `registry` adds the shipped agents and the oracle."""

from hydrofpv_policies.baselines import cascade, lagrangian, mpc, sdp, simple

# Tables list them in this order.
HEURISTICS = (
    simple.RANDOM,
    simple.FLAT,
    lagrangian.LAGRANGIAN_PAPER,
    cascade.CASCADE_PAPER,
    cascade.CASCADE,
    lagrangian.LAGRANGIAN_ONLINE,
    lagrangian.LAGRANGIAN,
    mpc.MPC,
    mpc.MPC_WEEK,
    sdp.SDP,
)
