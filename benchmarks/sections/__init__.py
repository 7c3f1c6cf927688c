"""Each section is a module with `run(bench, findings)`."""

TITLES = {
    "centrifuge": "Centrifuge histories",
    "dynamic-trees": "Dynamic-tree histories",
    "plant": "A plant of 10,000 units",
}
