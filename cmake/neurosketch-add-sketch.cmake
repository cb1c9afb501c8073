# neurosketch_add_sketch(<name> TABLE <file> WHERE <column>... AGGREGATE <aggregate>
#                        [MEASURE <column>] [PREDICATE <predicate>] [WORKLOAD <file>] [OPTIONS <flag>...])
#
# Makes the library target <name>. Whatever links it can include "<name>.hpp", which defines the constexpr
# sketch <name>. It is trained at build time, and again when the table or the workload changes.
# Set NEUROSKETCH_COMMAND to use another `neurosketch` program, as a cross build must.
function(neurosketch_add_sketch name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "TABLE;AGGREGATE;MEASURE;PREDICATE;WORKLOAD" "WHERE;OPTIONS")
  if(arg_UNPARSED_ARGUMENTS OR NOT DEFINED arg_TABLE OR NOT DEFINED arg_WHERE OR NOT DEFINED arg_AGGREGATE)
    message(FATAL_ERROR "neurosketch_add_sketch(${name}): expected TABLE, WHERE and AGGREGATE, found: ${ARGN}")
  endif()
  if(NEUROSKETCH_COMMAND)
    set(command "${NEUROSKETCH_COMMAND}")
  elseif(TARGET neurosketch::cli)
    set(command neurosketch::cli)
  else()
    message(FATAL_ERROR "neurosketch_add_sketch needs the neurosketch command: install Boost, OpenCL and "
                        "CLI11, or set NEUROSKETCH_COMMAND")
  endif()

  get_filename_component(table "${arg_TABLE}" ABSOLUTE)
  set(inputs "${table}")
  set(flags --aggregate "${arg_AGGREGATE}")
  foreach(column IN LISTS arg_WHERE)
    string(REPLACE "\"" "\"\"" column "${column}")
    list(APPEND flags "--where=\"${column}\"")
  endforeach()
  if(DEFINED arg_MEASURE)
    list(APPEND flags "--measure=${arg_MEASURE}")
  endif()
  if(DEFINED arg_PREDICATE)
    list(APPEND flags --predicate "${arg_PREDICATE}")
  endif()
  if(DEFINED arg_WORKLOAD)
    get_filename_component(workload "${arg_WORKLOAD}" ABSOLUTE)
    list(APPEND inputs "${workload}")
    list(APPEND flags --workload "${workload}")
  endif()

  set(folder "${CMAKE_CURRENT_BINARY_DIR}/neurosketch-generated")
  file(MAKE_DIRECTORY "${folder}")
  add_custom_command(
    OUTPUT "${folder}/${name}.hpp" "${folder}/${name}.nsk"
    COMMAND "${command}" build "${table}" ${flags} ${arg_OPTIONS}
            --header "${folder}/${name}.hpp" -o "${folder}/${name}.nsk"
    DEPENDS ${inputs} "${command}"
    COMMENT "Training the sketch ${name}"
    VERBATIM)
  add_library(${name} INTERFACE "${folder}/${name}.hpp")
  target_include_directories(${name} INTERFACE "${folder}")
  target_link_libraries(${name} INTERFACE neurosketch::sketch)
endfunction()
