# Finds xsimd, unless the project already has it as a target. If there is none, the target stays undefined.
if(NOT TARGET xsimd)
  find_package(xsimd QUIET)
endif()
if(TARGET xsimd)
  # Debian's package links to xtl, which serves only xsimd's complex numbers, without finding it.
  get_target_property(neurosketch_xsimd_links xsimd INTERFACE_LINK_LIBRARIES)
  if(neurosketch_xsimd_links STREQUAL "xtl" AND NOT TARGET xtl)
    set_target_properties(xsimd PROPERTIES INTERFACE_LINK_LIBRARIES "" INTERFACE_COMPILE_DEFINITIONS "")
  endif()
endif()
