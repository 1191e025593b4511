# Calibrate a program that reads text files: here GR4J with a snow store, on the river Fulda.
#
#   hydropso check job.yaml     look for mistakes
#   hydropso run job.yaml       calibrate; after an interruption, the same command carries on
#
# Paths are relative to this file, except where a comment says otherwise.

model:
  command: python gr4j.py     # what you would type in the model's folder
  directory: model            # never written: each worker runs in a copy of it
  timeout: 60                 # seconds; a run that takes longer is killed and counts as failed

parameters:
  ranges: ParamRanges.txt     # what is searched, and between which values
  files: ParamFiles.txt       # where each value goes: a file in the model folder, line, columns

targets:                      # add an entry for each further gauge or variable
  flow:
    simulated: {file: discharge.csv, column: q_m3s}    # in the model folder
    observed: {file: observed.csv, column: q_m3s}      # matched by date; gaps are left out
    metric: nse               # or kge, rmse, ...; add  transform: log  to stress low flows

periods:                      # 1979 is in neither, so the model's stores fill before it is scored
  calibration: [1980-01-01, 1984-12-31]
  validation: [1985-01-01, 1988-12-31]    # scored and reported, but hidden from the search

search:
  method: guided              # the method that needs the fewest model runs
  maxfn: 200                  # the most model runs; raise it and run again to search further
  seed: 1                     # the same seed gives the same result, on any number of workers
  par: original               # the first guess is what the model's files hold now

run:
  n_jobs: 2                   # model runs at a time; -1 for one on each core
  out_dir: PSO.out
