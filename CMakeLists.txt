cmake_minimum_required(VERSION 3.20)
project(carp_ros C CXX)

option(CARP_CPP_INTERFACES "Build the messages for C++ as well as for Python" ON)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# Take the Python on PATH, which is that of the active environment, not the newest one.
set(Python3_FIND_UNVERSIONED_NAMES FIRST)
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(ament_cmake REQUIRED)

include(cmake/distribution.cmake)
include(cmake/interfaces.cmake)
include(cmake/kernels.cmake)
include(cmake/python.cmake)

install_launcher(bin carp carp_ros.cli.main)
# What `ros2 run carp_ros NAME` starts.
install_launcher(lib/${PROJECT_NAME} planner carp_ros.nodes.planner.node)
install_launcher(lib/${PROJECT_NAME} agv carp_ros.nodes.vehicle.agv)
install_launcher(lib/${PROJECT_NAME} vda5050 carp_ros.nodes.vda5050.node)
install_launcher(lib/${PROJECT_NAME} monitor carp_ros.monitor.node)
install_launcher(lib/${PROJECT_NAME} referee carp_ros.monitor.referee)

foreach(folder config launch)
  if(EXISTS "${PROJECT_SOURCE_DIR}/${folder}")
    install(DIRECTORY ${folder} DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE
      PATTERN "__pycache__" EXCLUDE)
  endif()
endforeach()

install(FILES plugin.xml DESTINATION share/${PROJECT_NAME})

if(BUILD_TESTING)
  find_package(ament_cmake_test REQUIRED)
  set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
  ament_add_test(pytest
    COMMAND "${Python3_EXECUTABLE}" -m pytest -p no:cacheprovider "--junit-xml=${results}"
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
