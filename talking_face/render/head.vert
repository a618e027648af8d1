#version 330
// All light that varies slowly is worked out here: on a CPU, vertices are cheaper than pixels.

uniform mat4 camera;
uniform vec3 eye;
uniform mat3 turn;
uniform vec3 pivot;
uniform vec3 lights[3];
uniform vec3 wrap;     // how far light creeps past the shadow's edge, in red, green and blue
uniform float unshade; // the share of cast shadow that this surface ignores
uniform float unlit;   // the share of its colour that needs no light, as in a cartoon

in vec3 position;
in vec3 normal;
in vec2 uv;
in vec4 visibility;
in float follows;
in vec3 tint;

// glint: halfway between the view and the key light, and how much of that light arrives.
out Lit { vec2 texel; vec3 diffuse; vec3 facing; vec4 glint; } lit;

const vec3 KEY = vec3(0.92, 0.87, 0.80);
const vec3 FILL = vec3(0.24, 0.25, 0.28);
const vec3 RIM = vec3(0.55, 0.62, 0.75);
const vec3 SKY = vec3(0.27, 0.27, 0.29);
const vec3 GROUND = vec3(0.20, 0.15, 0.13);

vec3 soft(vec3 n, vec3 light, float seen) {
    vec3 lambert = clamp((dot(n, light) + wrap) / (1.0 + wrap), 0.0, 1.0);
    // Under skin, red travels furthest into a shadow.
    return lambert * mix(vec3(seen), vec3(sqrt(seen)), wrap * 1.5);
}

void main() {
    vec3 point = mix(position, pivot + turn * (position - pivot), follows);
    vec3 n = normalize(mix(normal, turn * normal, follows));
    vec4 seen = mix(visibility, vec4(1), unshade);
    vec3 view = normalize(eye - point);
    float grazing = 1.0 - max(dot(n, view), 0.0);
    vec3 diffuse = KEY * soft(n, lights[0], seen.x) + FILL * soft(n, lights[1], seen.y)
        + RIM * soft(n, lights[2], seen.z) * grazing
        + mix(GROUND, SKY, n.y * 0.5 + 0.5) * (0.08 + 0.92 * seen.w);
    lit.diffuse = mix(diffuse, vec3(0.95), unlit) * tint * tint;
    lit.facing = n;
    lit.glint = vec4(normalize(view + lights[0]), seen.x);
    lit.texel = uv;
    gl_Position = camera * vec4(point, 1);
}
