id: ssdpe_ifsource_labsat
label: LabSat Source
category: '[SS-DPE]'
flags: [python, throttle]  # it ends with its file, so Companion need not ask for a Throttle block

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: channel
    label: Channel
    dtype: enum
    default: auto
    options: [auto, A, B, C]
    option_labels: [The one with GPS L1, A, B, C]
    hide: ${ 'part' if channel == 'auto' else 'none' }
-   id: start_s
    label: Start (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if start_s else 'part' }
-   id: duration_s
    label: Duration (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if duration_s else 'part' }
-   id: digital_inputs
    label: Digital Inputs Recorded
    category: Advanced
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: invert_spectrum
    label: Invert Spectrum
    category: Advanced
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: levels
    label: Two-Bit Levels
    category: Advanced
    dtype: string
    default: auto
    hide: part
-   id: remove_dc
    label: Remove DC
    category: Advanced
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ start_s >= 0 }
- ${ duration_s >= 0 }

templates:
    imports: from gnuradio import ssdpe
    make: |-
        ssdpe.ifsource_labsat(
            path=${path},
            channel='${channel}',
            digital_inputs=${digital_inputs},
            invert_spectrum=${invert_spectrum},
            start_s=${start_s},
            duration_s=${duration_s},
            levels=${levels},
            remove_dc=${remove_dc})

documentation: |-
    Plays the GPS L1 channel of a LabSat 2, 3, 3 Wideband or 4 recording, as fast as the flowgraph takes it. No file from a real LabSat has been tried.

    Output
    Complex samples at the file's rate, with L1 at 0 Hz. Tags give the rate, the bandwidth and the last sample.

    Parameters
    File: an .LS3W or .LS4 file with its .ini beside it, an .ls2 file, or the first .ls3 file of a series.
    Channel: the radio channel to play.
    Start: seconds to skip.
    Duration: seconds to play; 0 plays to the end.
    Digital Inputs Recorded: LabSat 3 Wideband only. The .ini does not say; try it if no satellite is found.
    Invert Spectrum: for a recording with I and Q swapped.
    Two-Bit Levels: LabSat 2 and 3 only. auto tells the coding from the samples; or give twos-complement, offset-binary, or four levels.
    Remove DC: subtract the mean of every few milliseconds.

file_format: 1
