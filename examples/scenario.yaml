# A drive under trees and past a wall: `ssdpe simulate town.ci8 --scenario scenario.yaml`,
# or the Scenario setting of the Simulated Sky Source. Every key is optional.
duration_s: 30
place: 47.37, 8.54, 450   # latitude, longitude, height
motion: winding
speed_mps: 12
cn0_dbhz: 48              # at the zenith
oscillator_ppm: -20       # as in a cheap radio

fades:
  - {start_s: 8, end_s: 14, loss_db: 15}   # every satellite

echoes:
  - {prn: 8, delay_m: 150, direct: false, start_s: 18, end_s: 26}   # seen only by reflection
