# Compiles every carp_ros/**/X.py that has an X.pxd beside it. Sets `kernel_sources`.

execute_process(
  COMMAND "${Python3_EXECUTABLE}" -c "import Cython; print(Cython.__version__, end='')"
  OUTPUT_VARIABLE cython_version ERROR_QUIET)
if(cython_version VERSION_LESS 3.0.8)
  message(FATAL_ERROR "carp_ros needs Cython 3.0.8 or later for ${Python3_EXECUTABLE} (found "
    "'${cython_version}'). Run `rosdep install --from-paths . -y` or `pip install cython`.")
endif()

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" carp_ros/*.pxd)

function(add_kernel stem)
  string(REPLACE "/" "_" target "kernel/${stem}")
  get_filename_component(name "${stem}" NAME)
  get_filename_component(folder "${stem}" DIRECTORY)
  set(output "${PROJECT_BINARY_DIR}/kernels/${folder}")
  file(MAKE_DIRECTORY "${output}")

  add_custom_command(OUTPUT "${output}/${name}.cpp"
    COMMAND "${Python3_EXECUTABLE}" -m cython --cplus --depfile -I "${PROJECT_SOURCE_DIR}"
      -X language_level=3,boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False
      -X auto_pickle=False  # Pickling code for C structs would nearly double the compile time.
      -o "${output}/${name}.cpp" "${PROJECT_SOURCE_DIR}/${stem}.py"
    DEPENDS "${PROJECT_SOURCE_DIR}/${stem}.py" "${PROJECT_SOURCE_DIR}/${stem}.pxd"
    DEPFILE "${output}/${name}.cpp.dep"
    COMMENT "Translating ${stem}.py"
    VERBATIM)

  Python3_add_library(${target} MODULE WITH_SOABI "${output}/${name}.cpp")
  target_compile_features(${target} PRIVATE cxx_std_17)
  target_compile_options(${target} PRIVATE -O3 -fno-strict-aliasing -fwrapv)
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY "${output}" CXX_VISIBILITY_PRESET hidden)
  install(TARGETS ${target} DESTINATION "${PYTHON_INSTALL_DIR}/${folder}")
endfunction()

foreach(declarations IN LISTS kernel_sources)
  string(REGEX REPLACE "\\.pxd$" "" stem "${declarations}")
  if(EXISTS "${PROJECT_SOURCE_DIR}/${stem}.py")
    add_kernel("${stem}")
    list(APPEND kernel_sources "${stem}.py")
  endif()
endforeach()
