# SPDX-License-Identifier: GPL-3.0-or-later
set(PYTHON_EXECUTABLE "" CACHE FILEPATH "The Python to install for; by default the first that has GNU Radio")
set(GR_PYTHON_DIR "" CACHE STRING "The folder that gets gnuradio/ssdpe; by default one under the prefix")

# The python3 on the PATH need not be the one that GNU Radio was built for.
if(PYTHON_EXECUTABLE)
    set(candidates "${PYTHON_EXECUTABLE}")
else()
    set(candidates python3 /usr/bin/python3)
endif()
foreach(candidate IN LISTS candidates)
    execute_process(COMMAND "${candidate}" -c "import sys; from gnuradio import gr; print(sys.executable, end='')"
                    OUTPUT_VARIABLE found ERROR_QUIET)
    if(found)
        break()
    endif()
endforeach()
if(NOT found)
    message(FATAL_ERROR "GNU Radio cannot be imported by: ${candidates}. "
                        "Install GNU Radio 3.10, or name its Python with -DPYTHON_EXECUTABLE=PATH.")
endif()
set(PYTHON_EXECUTABLE "${found}")
message(STATUS "Python: ${PYTHON_EXECUTABLE}")

function(ask_installation result expression)
    execute_process(
        COMMAND "${PYTHON_EXECUTABLE}" -B -c
                "import sys; from ssdpe.cli.installation import *; print(${expression}, end='')"
                "${CMAKE_INSTALL_PREFIX}"
        WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}" OUTPUT_VARIABLE answer RESULT_VARIABLE status)
    if(status)
        message(FATAL_ERROR "${PYTHON_EXECUTABLE} cannot load the module, which needs Python 3.10 or later.")
    endif()
    set(${result} "${answer}" PARENT_SCOPE)
endfunction()

ask_installation(cure "pip_command(absent_packages()) if absent_packages() else ''")
if(cure)
    message(WARNING "Python packages are missing. Install them before use:\n  ${cure}")
endif()

if(NOT GR_PYTHON_DIR)
    ask_installation(GR_PYTHON_DIR "site_folder(sys.argv[1])")
endif()
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
message(STATUS "Python module: ${python_dir}/gnuradio/ssdpe")
message(STATUS "After installing, check with: ${CMAKE_INSTALL_PREFIX}/bin/ssdpe doctor")

install(DIRECTORY ssdpe DESTINATION "${GR_PYTHON_DIR}/gnuradio" PATTERN "__pycache__" EXCLUDE)
# Users cannot write byte code into a system folder, and would compile the source at every start.
install(CODE "
    get_filename_component(folder \"${GR_PYTHON_DIR}\" ABSOLUTE BASE_DIR \"\${CMAKE_INSTALL_PREFIX}\")
    execute_process(COMMAND \"${PYTHON_EXECUTABLE}\" -m compileall -q \"\$ENV{DESTDIR}\${folder}/gnuradio/ssdpe\")")

file(RELATIVE_PATH python_dir_from_bin "${CMAKE_INSTALL_PREFIX}/bin" "${python_dir}")
function(install_command name module)
    configure_file(command.in "bin/${name}" @ONLY)
    install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/bin/${name}" DESTINATION bin)
endfunction()
install_command(ssdpe main)
install_command(ssdpe-companion companion)
