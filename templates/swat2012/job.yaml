# Calibrate a SWAT2012 project. README.md explains the parameters.
#
# Before the first run, put beside this file:
#   TxtInOut        a copy of your project's TxtInOut folder, with the SWAT program in it
#   observed.csv    the gauge record: a column of dates, and one of discharge in m3/s
#
# Then edit the lines marked EDIT, and:
#   hydropso check job.yaml     look for mistakes
#   hydropso run job.yaml       calibrate; after an interruption, the same command carries on

model:
  command: swat2012           # EDIT: the name of your SWAT program, such as rev688_64rel.exe
  directory: TxtInOut         # never written: each worker runs in a copy of it
  ignore: ["output.*"]        # old results, which need not be copied
  # timeout: 600              # seconds; a run that takes longer is killed and counts as failed

parameters:
  ranges: ParamRanges.txt     # what is searched, and between which values
  files: ParamFiles.txt       # where each value goes; a pattern covers every HRU or reach

targets:                      # add an entry for each further gauge
  flow:
    simulated:
      file: output.rch        # dated from file.cio; yearly totals and averages are left out
      format: swat2012
      column: FLOW_OUT        # m3/s
      where: {RCH: 1}         # EDIT: the reach that ends at your gauge
    observed:
      file: observed.csv      # add  column: NAME  if several columns hold numbers
      # scale: 0.0283168      # if the record is in cubic feet per second
    # aggregate: month        # if SWAT prints months (IPRINT 0) and the record is daily
    metric: kge

# EDIT: without periods, all that SWAT prints is fitted, and nothing is kept for validation.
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
