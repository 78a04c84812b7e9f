# find_package(glmulticast) gives the program, glmulticast::glmulticast, and this function:
#
#   glmulticast_add_test(NAME name COMMAND program [argument...]
#                        [OPTIONS option...] [WORKING_DIRECTORY folder])
#
# It adds a test that runs the command under `glmulticast run`, with those options.
# The program may be an executable target, or its path.

if(CMAKE_VERSION VERSION_LESS 3.15)
  set(glmulticast_NOT_FOUND_MESSAGE "the package needs CMake 3.15 or later")
  set(glmulticast_FOUND FALSE)
  return()
endif()

if(NOT TARGET glmulticast::glmulticast)
  # Where /lib is a link to /usr/lib, CMake may have come through it.
  get_filename_component(_glmulticast "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
  get_filename_component(_glmulticast "${_glmulticast}/../../.." ABSOLUTE)
  if(EXISTS "${_glmulticast}/glmulticast.exe")
    string(APPEND _glmulticast "/glmulticast.exe")
  else()
    string(APPEND _glmulticast "/bin/glmulticast")
  endif()
  add_executable(glmulticast::glmulticast IMPORTED GLOBAL)
  set_target_properties(glmulticast::glmulticast PROPERTIES IMPORTED_LOCATION "${_glmulticast}")
  unset(_glmulticast)
endif()

function(glmulticast_add_test)
  cmake_parse_arguments(PARSE_ARGV 0 test "" "NAME;WORKING_DIRECTORY" "COMMAND;OPTIONS")
  if(DEFINED test_UNPARSED_ARGUMENTS OR NOT DEFINED test_NAME OR NOT DEFINED test_COMMAND)
    message(FATAL_ERROR "glmulticast_add_test takes NAME and COMMAND, and perhaps OPTIONS and WORKING_DIRECTORY")
  endif()
  if(NOT DEFINED test_WORKING_DIRECTORY)
    set(test_WORKING_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}")
  endif()
  list(GET test_COMMAND 0 program)
  if(TARGET "${program}")
    # The list's own commands would split an argument that has a semicolon.
    string(LENGTH "${program}" length)
    string(SUBSTRING "${test_COMMAND}" ${length} -1 arguments)
    set(test_COMMAND "$<TARGET_FILE:${program}>${arguments}")
  endif()
  add_test(NAME "${test_NAME}" COMMAND glmulticast::glmulticast run ${test_OPTIONS} -- ${test_COMMAND}
           WORKING_DIRECTORY "${test_WORKING_DIRECTORY}")
endfunction()
