within GTLib.Examples;
package BaseClasses "What the engines share. Their figures come from tools/gtlib/sizing.py"
end BaseClasses;
