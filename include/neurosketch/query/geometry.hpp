#pragma once

// Every built-in predicate: the boxes, `Ball`, `Circle`, `GeoCircle`, `HalfSpace` and `RotatedRectangle`.

#include "neurosketch/query/box.hpp"
#include "neurosketch/query/predicates/ball.hpp"
#include "neurosketch/query/predicates/geo_circle.hpp"
#include "neurosketch/query/predicates/half_space.hpp"
#include "neurosketch/query/predicates/rotated_rectangle.hpp"
