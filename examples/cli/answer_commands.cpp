// query, exact, info and devices.
#include <cmath>
#include <string>

#include "console.hpp"
#include "inputs.hpp"

namespace cli {
namespace {

template <class Line>
void print_rows(const char* header, std::size_t count, Line line) {
  std::string text = header;
  for (std::size_t i = 0; i < count; ++i) {
    text.append(line(i)) += '\n';
    if (text.size() < 65536) continue;
    print(text);
    text.clear();
  }
  print(text);
}

std::string joined(const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) text.append(text.empty() ? "" : ",") += name;
  return text;
}

}  // namespace

int run_query(const Arguments& arguments) {
  const ns::DynamicSketch sketch = ns::load(arguments.sketch);
  const ns::Queries queries = read_queries(arguments.queries, subject_of(sketch), arguments.format, true);
  print_rows("answer,low,high,status\n", queries.size(), [&](std::size_t i) {
    const auto [value, low, high, status] = sketch.estimate(queries[i]);
    return full(value) + "," + full(low) + "," + full(high) + "," + std::string(to_string(status));
  });
  return 0;
}

int run_exact(const Arguments& arguments) {
  const Subject subject = subject_of(arguments);
  const ns::TableSource table = TableInput::source(arguments, subject);
  const ns::Queries queries = read_queries(arguments.queries, subject, arguments.format);
  const auto answers =
      ns::label(table, subject.function, queries, arguments.build.labelling, arguments.build.device);
  print_rows("answer\n", answers.size(), [&](std::size_t i) { return full(answers[i]); });
  return 0;
}

int run_info(const Arguments& arguments) {
  const ns::DynamicSketch sketch = ns::load(arguments.sketch);
  const Subject subject = subject_of(sketch);
  print(entry("predicate", subject.function.predicate()) + entry("where", joined(subject.columns)) +
        entry("aggregate", subject.function.aggregate()) + entry("measure", subject.measure) +
        entry("rows", std::isnan(sketch.rows()) ? "unknown: trained from answers" : full(sketch.rows())) +
        entry("confidence", full(sketch.confidence())) + entry("bytes", std::to_string(sketch.bytes())) +
        entry("shape", shape_text(sketch.shape())) + entry("type", sketch.type_name()) +
        entry("query file", joined(query_columns(subject))));
  return 0;
}

int run_devices(const Arguments& /*arguments*/) {
  const std::vector<std::string> names = ns::devices();
  if (names.empty())
    throw ns::Error("no OpenCL device found: install your GPU's OpenCL driver, or pocl-opencl-icd");
  for (std::size_t i = 0; i < names.size(); ++i) print(std::to_string(i) + " " + one_line(names[i]) + "\n");
  return 0;
}

}  // namespace cli
