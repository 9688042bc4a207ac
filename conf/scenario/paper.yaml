# The paper's Table II, and the readings of docs/model.md.
cells: 5
cellular_bands: 3
mmwave_bands: 3
pairs_min: 1
pairs_max: 15

area_m: 100
cell_radius_m: 20
placement: inside
layout: null
reuse_factor: 1
min_distance_m: 0.1
station_height_m: 1.5 # equal heights: the paper's network is flat
device_height_m: 1.5

path_loss: power_law
path_loss_exponent: 2
fading: none
noise_figure_db: 0

cellular_bandwidth_hz: 15e3
cellular_power_dbm: 23
cellular_noise_dbm_per_hz: -174
cellular_carrier_hz: 3.5e9 # the paper names none, and power_law needs none
device_gain_dbi: 0.5
station_gain_dbi: 14

mmwave_bandwidth_hz: 1080e6
mmwave_power_dbm: 20
mmwave_noise_dbm_per_hz: -194 # -134 dBm/MHz as printed: 20 dB below thermal noise
mmwave_carrier_hz: 60e9
mui_factor: 1
antenna: ieee_802_15_3c
beamwidth_deg: 30
misalignment_deg: 0
blockage_per_m: 0.01

# Beyond the paper. These values change nothing.
cell_shape: disc
pair_length_min_m: null
pair_length_max_m: null
pair_clearance_m: 0
snr_gap_db: 0
speed_mps: 0
allocation_age_s: 0
beam_tracking: true
gain_error_db: 0
mmwave_fading: none
fading_m: 1
fading_known: exact
shadowing_db: 0
layout_near: null
slots: 1
slot_s: 0.001
slot_correlation: null
weights: equal
fair_memory: 0.95
cellular_pair_power_dbm: null
max_bps_per_hz: null
wrap_around: false
geometry: null
fading_process: markov
decorrelation_m: null
spatial_consistency: false
traffic: full_buffer
packet_bits: 12000
packet_interval_s: 0.01
deadline_s: null
user_weight: 1
link_adaptation: ideal
rate_margin_db: 0
