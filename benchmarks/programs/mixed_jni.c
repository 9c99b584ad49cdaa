// The native half of Mixed.java.
#include <jni.h>

JNIEXPORT jint JNICALL Java_Mixed_down(JNIEnv *env, jclass mixed, jint depth) {
    jmethodID up = (*env)->GetStaticMethodID(env, mixed, "up", "(I)I");
    return (*env)->CallStaticIntMethod(env, mixed, up, depth);
}
