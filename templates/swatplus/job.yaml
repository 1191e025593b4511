# Calibrate a SWAT+ project through its calibration.cal. README.md says how to prepare it.
#
# Before the first run, put beside this file:
#   TxtInOut        a copy of your project's TxtInOut folder, with the SWAT+ program in it
#   observed.csv    the gauge record: a column of dates, and one of discharge in m3/s
#
# Then edit the lines marked EDIT, and:
#   hydropso check job.yaml     look for mistakes
#   hydropso run job.yaml       calibrate; after an interruption, the same command carries on

model:
  command: swatplus           # EDIT: the name of your SWAT+ program, such as rev60.5.7_64rel.exe
  directory: TxtInOut         # never written: each worker runs in a copy of it
  # ignore: ["*_day.txt"]     # large old results, which need not be copied
  # timeout: 600              # seconds; a run that takes longer is killed and counts as failed

parameters:
  templates:                  # the file to write in the model folder, and its template
    calibration.cal: calibration.cal.tpl
  ranges:
    cn2: [-20, 20]            # curve number, change in %
    awc: [-30, 30]            # available water capacity, change in %
    k: [-50, 50]              # saturated conductivity, change in %
    esco: [0.01, 1]           # soil evaporation compensation
    epco: [0.01, 1]           # plant uptake compensation
    perco: [0.01, 1]          # percolation coefficient
    latq_co: [0.01, 1]        # lateral flow coefficient
    cn3_swf: [0, 1]           # soil water factor of the wet curve number
    surlag: {min: 0.05, max: 24, log: true}    # surface runoff lag
    alpha: {min: 0.005, max: 1, log: true}     # baseflow recession, 1/d
    revap_co: [0.02, 0.2]     # groundwater revap coefficient

targets:                      # add an entry for each further gauge
  flow:
    simulated:
      file: channel_sd_day.txt    # switch on the daily channel_sd output in print.prt
      format: swatplus
      column: flo_out         # m3/s
      where: {unit: 1}        # EDIT: the channel that ends at your gauge
    observed:
      file: observed.csv      # add  column: NAME  if several columns hold numbers
      # scale: 0.0283168      # if the record is in cubic feet per second
    metric: kge

# EDIT: without periods, all that SWAT+ prints is fitted, and nothing is kept for validation.
# periods:
#   calibration: [2003-01-01, 2010-12-31]
#   validation: [2011-01-01, 2015-12-31]

search:
  method: guided              # the method that needs the fewest model runs
  maxfn: 500                  # the most model runs; raise it and run again to search further
  seed: 1                     # the same seed gives the same result, on any number of workers

run:
  n_jobs: -1                  # one model run on each core
  out_dir: PSO.out
