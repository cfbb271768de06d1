// An optional library, which is loaded when it is first asked for. So tiervec runs on a machine that lacks it.
#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <tuple>

namespace tiervec {

/// It is never unloaded.
class SharedLibrary {
 public:
  /// It takes the first of `files` that is found. With none, it refuses, and names the feature and Debian's package.
  SharedLibrary(std::initializer_list<const char*> files, std::string_view feature, std::string_view package,
                bool is_global = false);

  template <typename T>
  T* find(const char* name) const {
    return reinterpret_cast<T*>(symbol(name));
  }

 private:
  void* symbol(const char* name) const;

  void* handle_ = nullptr;
  std::string file_;
};

template <typename Function>
struct Signature;

template <typename Return, typename... Parameters>
struct Signature<Return(Parameters...)> {
  using Result = Return;
  template <std::size_t kNumber>
  using Parameter = std::tuple_element_t<kNumber, std::tuple<Parameters...>>;
};

}  // namespace tiervec

// TIERVEC_FORWARD(library, name, count) defines the C function `name`, of so many parameters, as a call of the one in
// `library()`. Its header gives the types, and code that uses it, the header's inline functions too, needs no change.
// The definition is weak, so a test may have its own.
#define TIERVEC_PARAMETER(name, number) ::tiervec::Signature<decltype(name)>::Parameter<number> p##number
#define TIERVEC_ARGUMENT(name, number) p##number
#define TIERVEC_EACH_0(each, name)
#define TIERVEC_EACH_1(each, name) each(name, 0)
#define TIERVEC_EACH_2(each, name) TIERVEC_EACH_1(each, name), each(name, 1)
#define TIERVEC_EACH_3(each, name) TIERVEC_EACH_2(each, name), each(name, 2)
#define TIERVEC_EACH_4(each, name) TIERVEC_EACH_3(each, name), each(name, 3)
#define TIERVEC_EACH_5(each, name) TIERVEC_EACH_4(each, name), each(name, 4)
#define TIERVEC_EACH_6(each, name) TIERVEC_EACH_5(each, name), each(name, 5)
#define TIERVEC_EACH_7(each, name) TIERVEC_EACH_6(each, name), each(name, 6)
#define TIERVEC_EACH_8(each, name) TIERVEC_EACH_7(each, name), each(name, 7)
#define TIERVEC_FORWARD(library, name, count)                                        \
  extern "C" [[gnu::weak]] auto(name)(TIERVEC_EACH_##count(TIERVEC_PARAMETER, name)) \
      ->::tiervec::Signature<decltype(name)>::Result {                               \
    static auto* const function = library().find<decltype(name)>(#name);             \
    return function(TIERVEC_EACH_##count(TIERVEC_ARGUMENT, name));                   \
  }
