// A C interface to the library, built as a shared library for bridge.py.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <neurosketch/neurosketch.hpp>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

namespace ns = neurosketch;

/// A query function, its options and its rows. `open` or `run` is set; each returns 0 for success.
struct BridgeJob {
  const char* const* where;
  std::size_t columns;
  const char* measure;
  const char* predicate;
  const char* aggregate;
  std::size_t active;
  double width;
  std::size_t max_bytes;
  std::size_t queries;
  double effort;
  std::uint64_t seed;
  std::size_t memory;
  const char* const* missing;
  std::size_t missing_count;
  const char* bounds;
  const char* const* text;
  std::size_t text_count;
  int drop_incomplete;
  int (*open)(ArrowArrayStream* stream);
  int (*run)(const char* task, std::size_t size, const char** result, std::size_t* result_size);
};

namespace {

thread_local std::string reply;

/// Leaves what `work` returns, or its error, in `reply`.
template <class Work>
int guarded(Work work) {
  try {
    reply = work();
    return 0;
  } catch (const std::exception& error) {
    reply = error.what();
    return 1;
  }
}

bool is_filter(const BridgeJob& job) { return std::string_view(job.predicate) == "filter"; }

/// Exact answers take a filter on numbers as a box.
ns::QueryFunction function_of(const BridgeJob& job) {
  return {is_filter(job) ? "box" : job.predicate, job.columns, job.aggregate};
}

ns::TableSource source_of(const BridgeJob& job, bool may_be_empty = false) {
  return [&job, may_be_empty](std::size_t rows, const ns::TableSink& sink) {
    ArrowArrayStream stream{};
    if (job.open(&stream) != 0) throw ns::Error("the table could not be opened");
    const ns::ArrowOptions options = {.predicate = {job.where, job.where + job.columns},
                                      .measure = job.measure,
                                      .may_be_empty = may_be_empty,
                                      .missing = {job.missing, job.missing + job.missing_count},
                                      .typed = true,
                                      .drop_incomplete = job.drop_incomplete != 0,
                                      .text = {job.text, job.text + job.text_count},
                                      .count_only = std::string_view(job.aggregate) == "count"};
    ns::scan_arrow(&stream, options, rows, sink);
  };
}

ns::Bounds bounds_named(const std::string& name) {
  if (name != "mixed" && name != "uniform")
    throw ns::Error("--bounds: expected mixed or uniform, found '" + name + "'");
  return name == "mixed" ? ns::Bounds::mixed : ns::Bounds::uniform;
}

ns::Cluster cluster_of(const BridgeJob& job) {
  return {[&job](const std::string& task) {
    const char* result = nullptr;
    std::size_t size = 0;
    if (job.run(task.data(), task.size(), &result, &size) != 0) throw ns::Error("a task failed");
    return std::string(result, size);
  }};
}

}  // namespace

extern "C" {

/// The result or the error of this thread's last call.
const char* bridge_reply(std::size_t* size) {
  *size = reply.size();
  return reply.data();
}

/// Replies with a line for each figure of the report: its name, a tab and its value.
int bridge_build(const BridgeJob* job, const char* output) {
  return guarded([&] {
    const ns::BuildOptions options = {
        .workload = {.active = job->active, .width = job->width, .bounds = bounds_named(job->bounds)},
        .seed = job->seed,
        .queries = job->queries,
        .effort = job->effort,
        .max_bytes = job->max_bytes,
        .labelling = {.memory = job->memory},
        .missing = {job->missing, job->missing + job->missing_count}};
    const auto build = [&](const auto& function) {
      const auto built = job->run != nullptr ? ns::build(cluster_of(*job), function, options)
                                             : ns::build(source_of(*job), function, options);
      ns::save(*built.sketch, output);
      return built.report;
    };
    const ns::Report report =
        is_filter(*job) ? build(ns::FilterFunction::named(job->aggregate)) : build(function_of(*job));
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text << "type\t" << report.type << "\nbytes\t" << report.bytes << "\nrows\t" << report.rows
         << "\ndropped\t" << report.rows_dropped << "\nerror\t" << report.error << "\ncoverage\t"
         << report.coverage << "\ndevice\t" << report.device << "\nencoder\t" << report.encoder;
    for (const auto& stage : report.stages) text << "\nseconds to " << stage.name << '\t' << stage.seconds;
    return text.str();
  });
}

/// Replies with a double for each query.
int bridge_label(const BridgeJob* job, const double* numbers, std::size_t count) {
  return guarded([&] {
    const ns::QueryFunction function = function_of(*job);
    const ns::Queries queries(function.parameters(), {numbers, numbers + count});
    const auto answers = job->run != nullptr
                             ? ns::label(cluster_of(*job), function, queries)
                             : ns::label(source_of(*job), function, queries, {.memory = job->memory});
    return std::string(reinterpret_cast<const char*>(answers.data()), answers.size() * sizeof(double));
  });
}

int bridge_run_task(const BridgeJob* job, const char* task, std::size_t size, std::uint64_t partition) {
  return guarded([&] { return ns::run_task({task, size}, partition, source_of(*job, true), job->memory); });
}

int bridge_merge(const char* one, std::size_t one_size, const char* other, std::size_t other_size) {
  return guarded([&] { return ns::merge_partials({one, one_size}, {other, other_size}); });
}
}
