# Gives `target` the name neurosketch::<name>. In another project that is an imported target, because
# install(EXPORT) there may refer to one, and may not refer to a target that is in none of its export sets.
function(neurosketch_publish name target)
  if(CMAKE_PROJECT_NAME STREQUAL "neurosketch")
    add_library(neurosketch::${name} ALIAS ${target})
  else()
    add_library(neurosketch::${name} INTERFACE IMPORTED GLOBAL)
    set_target_properties(neurosketch::${name} PROPERTIES INTERFACE_LINK_LIBRARIES ${target})
  endif()
endfunction()
