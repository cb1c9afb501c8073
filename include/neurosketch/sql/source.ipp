#pragma once

// The bodies of sql/source.hpp, which bring in the binding of a statement and the engines.

#include <memory>
#include <span>
#include <utility>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/sql/binding.hpp"
#include "neurosketch/sql/sketch_engine.hpp"
#include "neurosketch/sql/source.hpp"
#include "neurosketch/sql/table_engine.hpp"

namespace neurosketch::detail::sql {

struct BoundStatement {
  neurosketch::sql::Statement statement;
  std::shared_ptr<const Engine> engine;
  Binding binding;
  Answerer ready;  // unless there are parameters
  std::vector<std::string> warnings{};
};

}  // namespace neurosketch::detail::sql

namespace neurosketch::sql {

NEUROSKETCH_DEFINE_READER Result Prepared::answer(std::span<const Parameter> parameters) const {
  const detail::sql::BoundStatement& bound = *bound_;
  return detail::sql::in_file(bound.statement.internals().file, [&] {
    return bound.binding.result(bound.ready && parameters.empty() ? bound.ready()
                                                                  : bound.binding.prepare(parameters)());
  });
}

NEUROSKETCH_DEFINE_READER const std::vector<std::string>& Prepared::warnings() const noexcept {
  return bound_->warnings;
}

NEUROSKETCH_DEFINE_READER Source::Source(const Table& table, Zones zones)
    : engine_(std::make_shared<detail::sql::TableEngine>(table)), zones_(std::move(zones)) {}

NEUROSKETCH_DEFINE_READER Source::Source(const FilterSketch& sketch, Zones zones)
    : engine_(std::make_shared<detail::sql::SketchEngine>(sketch)), zones_(std::move(zones)) {}

NEUROSKETCH_DEFINE_READER Source::Source(const DynamicSketch& sketch, Zones zones)
    : engine_(std::make_shared<detail::sql::SketchEngine>(sketch)), zones_(std::move(zones)) {}

NEUROSKETCH_DEFINE_READER Prepared Source::prepare(const Statement& statement) const {
  const detail::sql::Select& select = statement.internals();
  return detail::sql::in_file(select.file, [&] {
    detail::sql::BoundStatement bound = {statement, engine_, {select, *engine_, zones_}, {}};
    if (select.parameters == 0) bound.ready = bound.binding.prepare({}, &bound.warnings);
    return Prepared(std::make_shared<const detail::sql::BoundStatement>(std::move(bound)));
  });
}

}  // namespace neurosketch::sql
