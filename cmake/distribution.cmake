# Stops on a ROS distribution that is too old. ament_cmake is 1.3 in Humble and 2.5 in Jazzy.

if(ament_cmake_VERSION VERSION_LESS 2.5)
  message(FATAL_ERROR "carp_ros supports ROS 2 Jazzy and Kilted, but this distribution is older "
    "(ament_cmake ${ament_cmake_VERSION}). Humble and Iron are not supported, and no package "
    "mends that. Use Jazzy or Kilted, or run `make build`, which brings its own ROS 2.")
endif()
