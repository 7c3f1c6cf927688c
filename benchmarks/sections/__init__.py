"""Each section is a module with `run(bench, findings)`."""

TITLES = {
    "centrifuge": "Centrifuge histories",
    "dynamic-trees": "Dynamic-tree histories",
    "exact": "Exact answers",
    "safety": "Safety loops and networks",
    "reactor": "A reactor's event trees",
    "fits": "Fits",
    "pumps": "A maintained plant of 200 pumps",
    "plant": "A plant of 10,000 units",
    "blame": "Blame in a large plant",
    "operations": "Flows, speeds, stocks and crews",
    "scaling": "Ten times the work",
    "rare-events": "Rare events",
    "start-up": "Start-up",
    "records": "A million rows",
    "posterior": "Posteriors",
    "uncertainty": "Uncertain params",
    "search": "Searches",
    "binding": "Binding",
    "decisions": "Decision models",
    "diagrams": "Diagrams",
}
