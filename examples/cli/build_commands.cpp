// build and refresh: the commands that write a sketch.
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cerrno>
#include <concepts>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <neurosketch/front/whole_table.hpp>
#include <optional>
#include <string>
#include <variant>

#include "console.hpp"
#include "inputs.hpp"

namespace cli {
namespace {

namespace fs = std::filesystem;

/// Whether two paths lead to one file, or will once it is written.
bool same_place(const std::string& one, const std::string& other) {
  const ns::detail::Destination a = ns::detail::destination_of(one);
  const ns::detail::Destination b = ns::detail::destination_of(other);
  std::error_code none;
  if (a.descriptor >= 0 || b.descriptor >= 0)
    return a.descriptor == b.descriptor || fs::equivalent(one, other, none);
  return a.name == b.name && fs::equivalent(a.folder, b.folder, none);
}

/// Refuses, before any training, an output that cannot be written or would replace another file in use.
void check_outputs(const Arguments& arguments) {
  if (arguments.output.empty()) throw ns::Error("--output: expected a file name, found none");
  std::vector<std::string> taken = {arguments.table, arguments.workload, arguments.answers};
  for (const std::string& path : {arguments.output, arguments.header, arguments.report}) {
    if (path.empty()) continue;
    const ns::detail::Destination found = ns::detail::destination_of(path);
    const fs::path target = found.folder + found.name;
    for (const std::string& other : taken) {
      if (!other.empty() && same_place(other, path))
        throw ns::Error("cannot write '" + path + "': this command also uses it as another file");
    }
    if (fs::is_directory(target)) throw ns::Error("cannot write '" + path + "': it is a folder");
    if (found.descriptor < 0 && !fs::is_other(target) && ::access(found.folder.c_str(), W_OK) != 0)
      throw ns::Error("cannot write '" + path + "': " + std::strerror(errno));
    taken.insert(taken.end(), {path, arguments.sketch});
  }
  if (!arguments.name.empty() && !ns::is_object_name(arguments.name))
    throw ns::Error("--name: expected a free C++ identifier, found '" + arguments.name + "'");
}

std::string object_name(const Arguments& arguments) {
  if (!arguments.name.empty()) return arguments.name;
  std::string name = std::filesystem::path(arguments.header).stem().string();
  for (char& letter : name) letter = std::isalnum(static_cast<unsigned char>(letter)) != 0 ? letter : '_';
  return ns::is_object_name(name) ? name : "sketch_" + name;
}

template <class Sketch>
int deliver(const Arguments& arguments, const ns::Built<Sketch>& built) {
  const std::string header =
      arguments.header.empty() ? "" : ns::header_source(*built.sketch, object_name(arguments));
  // Ctrl-C now would leave a draft behind, and the work is done anyway.
  std::signal(SIGINT, SIG_IGN);
  if (!arguments.header.empty()) ns::write_file(arguments.header, header);
  if (!arguments.report.empty())
    ns::write_file(arguments.report, html_report(ns::detail::subject_of(*built.sketch),
                                                 built.sketch->confidence(), built.report));
  ns::save(*built.sketch, arguments.output);
  // With a file on standard output, the report must go elsewhere.
  const bool piped = std::ranges::any_of(
      std::array{arguments.output, arguments.header, arguments.report},
      [](const std::string& path) { return !path.empty() && same_place(path, "/dev/stdout"); });
  piped ? remark(text_report(built.report)) : print(text_report(built.report));
  return 0;
}

}  // namespace

int run_build(const Arguments& arguments) {
  // A mistake in the flags is told first.
  const std::optional<Subject> subject =
      arguments.where.empty() ? std::nullopt : std::optional(subject_of(arguments));
  if (arguments.table.empty() && arguments.answers.empty())
    throw ns::Error("expected a TABLE or --answers, found neither");
  check_outputs(arguments);
  if (subject && !arguments.answers.empty()) {
    ns::Answers log{subject->columns, subject->measure};
    log.queries = read_queries(arguments.answers, *subject, arguments, false, &log.values);
    return deliver(arguments, ns::build(log, subject->function, options_of(arguments, *subject)));
  }
  const TableInput table(arguments);
  const auto build = [&](const auto& function) {
    auto built = ns::build(table.data(), function, table.build_options());
    if constexpr (std::same_as<decltype(function), const ns::FilterFunction&>) {
      if (!subject) ns::detail::add_whole_table_notes(*built.sketch, table.notes(), built.report.notes);
    }
    return deliver(arguments, built);
  };
  return std::visit(build, table.function());
}

int run_refresh(const Arguments& arguments) {
  const auto refresh = [&](const auto& sketch) {
    check_outputs(arguments);
    const TableInput table(arguments, sketch);
    return deliver(arguments, ns::refresh(sketch, table.data(), table.build_options()));
  };
  return std::visit(refresh, ns::load_any(arguments.sketch));
}

}  // namespace cli
