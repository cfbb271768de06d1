// Ownership of an object that a C library frees.
#pragma once

#include <memory>

namespace tiervec {

template <auto kFree>
struct FreedBy {
  template <typename T>
  void operator()(T* object) const {
    kFree(object);
  }
};

template <typename T, auto kFree>
using Handle = std::unique_ptr<T, FreedBy<kFree>>;

}  // namespace tiervec
