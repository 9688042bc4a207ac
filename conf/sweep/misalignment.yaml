title: "Fig. 10: beam misalignment"
over:
  misalignment_deg: [-20, -15, -10, -5, 0, 5, 10, 15, 20]
