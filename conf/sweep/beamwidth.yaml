title: "Fig. 8: beamwidth"
over:
  beamwidth_deg: [10, 20, 30, 40, 50, 60, 70, 80]
