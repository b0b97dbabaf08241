# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-ssdpe LANGUAGES NONE)

add_subdirectory(python)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/ssdpe PATTERN "__pycache__" EXCLUDE)

add_custom_target(uninstall
    COMMAND "${CMAKE_COMMAND}" "-DMANIFEST=${CMAKE_BINARY_DIR}/install_manifest.txt"
            -P "${CMAKE_CURRENT_SOURCE_DIR}/python/uninstall.cmake"
    VERBATIM)
