title: "Fig. 6: mm-wave power"
over:
  mmwave_power_dbm: [0, 5, 10, 15, 20, 25, 30]
