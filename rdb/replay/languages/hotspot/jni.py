"""The JNI functions, in the order of jni.h's table, and what each demands of its caller."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

RESERVED_SLOTS = 4
_PRIMITIVES = ("Boolean", "Byte", "Char", "Short", "Int", "Long", "Float", "Double")
_FAMILIES = {
    "<Primitive>": _PRIMITIVES,
    "<Type>": ("Object", *_PRIMITIVES),
    "<Result>": ("Object", *_PRIMITIVES, "Void"),
    "<Form>": ("", "V", "A"),
}
# After the JNIEnv. `_` may be anything; `buf?len` may be NULL only if `len` is 0; `!` allows the
# call while an exception is pending.
_TABLE = """
GetVersion
DefineClass _ _ buf?len len
FindClass name
FromReflectedMethod method
FromReflectedField field
ToReflectedMethod cls methodID
GetSuperclass sub
IsAssignableFrom sub sup
ToReflectedField cls fieldID
Throw obj
ThrowNew clazz
!ExceptionOccurred
!ExceptionDescribe
!ExceptionClear
!FatalError
!PushLocalFrame
!PopLocalFrame
NewGlobalRef
!DeleteGlobalRef
!DeleteLocalRef
IsSameObject
NewLocalRef
EnsureLocalCapacity
AllocObject clazz
NewObject<Form> clazz methodID
GetObjectClass obj
IsInstanceOf _ clazz
GetMethodID clazz name sig
Call<Result>Method<Form> obj methodID
CallNonvirtual<Result>Method<Form> obj clazz methodID
GetFieldID clazz name sig
Get<Type>Field obj fieldID
Set<Type>Field obj fieldID
GetStaticMethodID clazz name sig
CallStatic<Result>Method<Form> clazz methodID
GetStaticFieldID clazz name sig
GetStatic<Type>Field clazz fieldID
SetStatic<Type>Field clazz fieldID
NewString unicode?len len
GetStringLength str
GetStringChars str
!ReleaseStringChars str
NewStringUTF
GetStringUTFLength str
GetStringUTFChars str
!ReleaseStringUTFChars str
GetArrayLength array
NewObjectArray _ clazz
GetObjectArrayElement array
SetObjectArrayElement array
New<Primitive>Array
Get<Primitive>ArrayElements array
!Release<Primitive>ArrayElements array elems
Get<Primitive>ArrayRegion array _ len buf?len
Set<Primitive>ArrayRegion array _ len buf?len
RegisterNatives clazz methods?len len
UnregisterNatives clazz
MonitorEnter obj
!MonitorExit obj
GetJavaVM vm
GetStringRegion str _ len buf?len
GetStringUTFRegion str _ len buf?len
GetPrimitiveArrayCritical array
!ReleasePrimitiveArrayCritical array
GetStringCritical string
!ReleaseStringCritical string
NewWeakGlobalRef
!DeleteWeakGlobalRef
!ExceptionCheck
NewDirectByteBuffer address?len len
GetDirectBufferAddress buf
GetDirectBufferCapacity buf
GetObjectRefType
GetModule clazz
"""


class Required(NamedTuple):
    """An argument that must not be NULL. The JNIEnv is at position 0."""

    position: int
    name: str
    unless_zero: int | None
    """The position of a length."""


class JniFunction(NamedTuple):
    name: str
    required: tuple[Required, ...]
    allows_exception: bool


def _functions() -> Iterator[JniFunction]:
    for line in _TABLE.strip().splitlines():
        words = line.split()
        required = tuple(
            Required(position, word.partition("?")[0], words.index("len") if "?" in word else None)
            for position, word in enumerate(words)
            if position and word not in ("_", "len")
        )
        parts = re.split(r"(<\w+>)", words[0].removeprefix("!"))
        for spelling in product(*(_FAMILIES.get(part, (part,)) for part in parts)):
            yield JniFunction("".join(spelling), required, line.startswith("!"))


FUNCTIONS = tuple(_functions())
