# Adds our Python modules to the package that the message generator installs.

set(package_destination "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")

# The generator installs an empty __init__.py, and CMake takes a file of about the same age for
# the same file. Removing it first makes sure that ours is copied.
if(NOT AMENT_CMAKE_SYMLINK_INSTALL)
  install(CODE
    "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${package_destination}/__init__.py\")")
endif()
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${package_destination}"
  PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)

# carp_ros/_location.py compares these digests with a checkout to refuse a stale build.
set(digests "${PROJECT_BINARY_DIR}/built_from.sha256")
add_custom_command(OUTPUT "${digests}"
  COMMAND "${CMAKE_COMMAND}" -E sha256sum ${interfaces} ${kernel_sources} > "${digests}"
  DEPENDS ${interfaces} ${kernel_sources}
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  VERBATIM)
add_custom_target(source_digests ALL DEPENDS "${digests}")
install(FILES "${digests}" DESTINATION "${package_destination}")

set(CARP_LAUNCHER_PYTHON "${Python3_EXECUTABLE}" CACHE STRING
  "The Python that the executables start when they are not installed in a virtual environment")

# Installs the executable folder/name, which calls main() of the module.
function(install_launcher folder name module)
  file(RELATIVE_PATH to_prefix "/prefix/${folder}" "/prefix")
  configure_file(cmake/launcher.in "launchers/${name}" @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/launchers/${name}" DESTINATION "${folder}")
endfunction()
