calibration.cal: written by hydropso
11
cal_parm    chg_typ         chg_val  conds  soil_lyr1  soil_lyr2  yr1  yr2  day1  day2  obj_tot
cn2         pctchg     {{cn2:12.5}}      0          0          0    0    0     0     0        0
awc         pctchg     {{awc:12.5}}      0          0          0    0    0     0     0        0
k           pctchg     {{k:12.5}}      0          0          0    0    0     0     0        0
esco        absval     {{esco:12.5}}      0          0          0    0    0     0     0        0
epco        absval     {{epco:12.5}}      0          0          0    0    0     0     0        0
perco       absval     {{perco:12.5}}      0          0          0    0    0     0     0        0
latq_co     absval     {{latq_co:12.5}}      0          0          0    0    0     0     0        0
cn3_swf     absval     {{cn3_swf:12.5}}      0          0          0    0    0     0     0        0
surlag      absval     {{surlag:12.5}}      0          0          0    0    0     0     0        0
alpha       absval     {{alpha:12.5}}      0          0          0    0    0     0     0        0
revap_co    absval     {{revap_co:12.5}}      0          0          0    0    0     0     0        0
