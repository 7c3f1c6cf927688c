"""Whether an exact long-run figure is far from what a plant sees in its life."""

OVER_A_PERIOD = {
    "steady_availability": "mean_availability",
    "steady_unavailability": "mean_unavailability",
    "cost_rate": "cost",
}
