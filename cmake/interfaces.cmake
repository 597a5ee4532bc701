# Generates and compiles msg/ and srv/. Sets `interfaces` to the files.

find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)

# The generators do not notice a removed interface, and would go on referring to it.
if(NOT "${interfaces}" STREQUAL "${CARP_GENERATED_INTERFACES}")
  file(GLOB leftovers "${PROJECT_BINARY_DIR}/rosidl_*")
  if(leftovers)
    file(REMOVE_RECURSE ${leftovers})
  endif()
  set(CARP_GENERATED_INTERFACES "${interfaces}" CACHE INTERNAL "")
endif()

if(NOT CARP_CPP_INTERFACES)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^[a-z_]+_cpp:")
endif()

rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces std_msgs)

# The ROS wheels name include folders of the machine that built them, which CMake refuses.
get_directory_property(imported IMPORTED_TARGETS)
foreach(target IN LISTS imported)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    foreach(folder IN LISTS folders)
      if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
        list(REMOVE_ITEM folders "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endif()
endforeach()

# Each generated file is small and its headers are large, so compile each library as one file.
# The code only copies fields, and -O3 costs build time without making that faster. Nobody
# can act on its warnings.
get_directory_property(generated BUILDSYSTEM_TARGETS)
set_target_properties(${generated} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_property(TARGET ${generated} APPEND PROPERTY COMPILE_OPTIONS -w $<$<CONFIG:Release>:-O1>)

# The type descriptions repeat one another's private names.
get_target_property(descriptions ${PROJECT_NAME}__rosidl_generator_c SOURCES)
list(FILTER descriptions INCLUDE REGEX "__description\\.c$")
set_source_files_properties(${descriptions} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# These files use one another's templates before they specialise them, so they stay apart.
set(introspection ${PROJECT_NAME}__rosidl_typesupport_introspection_cpp)
if(TARGET ${introspection})
  set_target_properties(${introspection} PROPERTIES UNITY_BUILD OFF)
  target_precompile_headers(${introspection} PRIVATE
    <algorithm> <array> <memory> <string> <vector> <std_msgs/msg/detail/header__struct.hpp>)
endif()
