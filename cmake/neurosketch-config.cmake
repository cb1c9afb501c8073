include("${CMAKE_CURRENT_LIST_DIR}/neurosketch-xsimd.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/neurosketch-targets.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/neurosketch-training.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/neurosketch-add-sketch.cmake")

# find_package(neurosketch REQUIRED COMPONENTS training) says at once if Boost or OpenCL is missing.
if(neurosketch_FIND_REQUIRED_training AND NOT TARGET neurosketch::neurosketch)
  set(neurosketch_FOUND FALSE)
  set(neurosketch_NOT_FOUND_MESSAGE "Training needs Boost 1.74 or later and OpenCL")
endif()
