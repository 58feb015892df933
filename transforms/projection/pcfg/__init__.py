"""The projected PCFG of Jiang, Liu and Lü (2011), which `rca` and its paper preset share: treelets, rules, parsing."""
