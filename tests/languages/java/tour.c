// The native half of demo/Tour.java.
#include <jni.h>
#include <stddef.h>

static jint call_up(JNIEnv *env, jclass tour, jint depth, jobject point) {
    jmethodID up = (*env)->GetStaticMethodID(env, tour, "up", "(ILdemo/Tour$Point;)I");
    jint result = (*env)->CallStaticIntMethod(env, tour, up, depth, point); // callback
    return (*env)->ExceptionCheck(env) ? -1 : result; // called back
}

JNIEXPORT jint JNICALL Java_demo_Tour_down(JNIEnv *env, jclass tour, jint depth, jobject point) {
    int scaled = depth * 100; // down
    return call_up(env, tour, depth, point) + scaled;
}

JNIEXPORT void JNICALL Java_demo_Tour_raise(JNIEnv *env, jclass tour) {
    jclass kind = (*env)->FindClass(env, "java/lang/IllegalArgumentException");
    (*env)->ThrowNew(env, kind, "from C"); // throwing
    (*env)->DeleteLocalRef(env, kind);
} // thrown

JNIEXPORT jint JNICALL Java_demo_Tour_relay(JNIEnv *env, jclass tour) {
    jmethodID fail = (*env)->GetStaticMethodID(env, tour, "fail", "()V");
    (*env)->CallStaticVoidMethod(env, tour, fail); // will fail
    jint failed = (*env)->ExceptionCheck(env); // has failed
    (*env)->ExceptionClear(env);
    return failed;
}

JNIEXPORT void JNICALL Java_demo_Tour_hold(JNIEnv *env, jclass tour, jobject local, jobject second,
                                           jobject third) {
    jobject global = (*env)->NewGlobalRef(env, second);
    jweak weak = (*env)->NewWeakGlobalRef(env, third);
    jstring made = (*env)->NewStringUTF(env, "made in C");
    jobject none = (*env)->NewGlobalRef(env, NULL);
    (*env)->DeleteGlobalRef(env, global); // holding
    (*env)->DeleteWeakGlobalRef(env, weak);
}

JNIEXPORT void JNICALL Java_demo_Tour_misuse(JNIEnv *env, jclass tour, jobject point) {
    jfieldID missing = (*env)->GetStaticFieldID(env, tour, "missing", "I");
    for (int round = 0; round < 2; round++)
        (*env)->GetObjectClass(env, point); // pending
    (*env)->ExceptionClear(env);
    (*env)->GetStaticIntField(env, NULL, (*env)->GetStaticFieldID(env, tour, "counter", "I")); // null
}

JNIEXPORT void JNICALL Java_demo_Tour_crash(JNIEnv *env, jclass tour, jobject point) {
    int *nowhere = NULL;
    *nowhere = 1; // fault
}
