title: "Fig. 7: blockage"
over:
  blockage_per_m: [0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16]
